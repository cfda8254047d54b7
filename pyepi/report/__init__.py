"""Plots and HTML pages. Importing this package loads Matplotlib."""

from pyepi.report._html import notebook_html, write_report
from pyepi.report._plot import plot

__all__ = ["notebook_html", "plot", "write_report"]
