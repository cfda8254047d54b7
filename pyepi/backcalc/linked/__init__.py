"""Regions and streams that are fitted together."""
