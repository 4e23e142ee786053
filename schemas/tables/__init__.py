"""A batch's table, from CSV or xlsx as people save them to one spec a row."""
