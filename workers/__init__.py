"""The Celery app that carries the work, and its ledger in Redis. Not a public Python API."""
