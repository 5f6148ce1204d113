"""The adapters that ship with uqflow, written against its public contract like any third party's."""
