"""Transmission models."""
