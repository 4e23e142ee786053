"""Runs a job as small steps, whose results do not depend on who performs them or in what order."""
