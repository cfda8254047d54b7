"""What results give: series, tables, pictures and findings, as plain data for any front end."""
