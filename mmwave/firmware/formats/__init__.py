"""A reader and a writer for each of TI's formats."""
