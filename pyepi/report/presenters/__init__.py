"""The words, tables and pictures of results, as plain data. A module is named for their package."""
