"""What results show: printouts, plots and HTML pages."""
