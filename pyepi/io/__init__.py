"""Reading users' files, and saving results."""
