"""A reader for each family of files."""
