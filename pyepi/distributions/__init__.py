"""Incubation and delay distributions."""
