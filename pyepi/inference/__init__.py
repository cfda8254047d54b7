"""Optimisers, intervals and the bootstrap, given unknowns, an objective and a penalty."""
