"""Counts, records and reporting triangles."""
