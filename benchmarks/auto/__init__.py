"""The method `auto` against its targets."""
