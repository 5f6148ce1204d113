"""Reading the files that users write: text, numbers, tables and Python source."""
