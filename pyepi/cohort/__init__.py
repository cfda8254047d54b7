"""Distributions fitted to individual records."""
