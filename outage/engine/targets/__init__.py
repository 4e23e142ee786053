"""Inverse queries: the threshold that has a given probability."""
