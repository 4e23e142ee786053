"""The JSON contract as pydantic models. Decibels and `count` end here. Not a public Python API."""
