"""Reporting delay and nowcasts."""
