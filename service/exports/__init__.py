"""Results as a table and as a picture."""
