"""The papers beside uqflow."""
