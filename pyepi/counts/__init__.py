"""Joins any process to the observation model, and gives it fits, batches and backtests."""
