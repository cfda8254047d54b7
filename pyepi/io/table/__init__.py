"""From any source to a table of cells, under named columns."""
