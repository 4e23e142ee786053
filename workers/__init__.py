"""The job store in Redis, and the Celery workers that empty it. Not a public Python API."""
