"""Reads data files, and saves and loads results."""
