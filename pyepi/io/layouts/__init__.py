"""From a table's headings to their roles, and on to counts, triangles and records."""
