"""Logs as one JSON object a line, on standard error."""

import json
import logging
import os
import warnings
from datetime import UTC, datetime

from service.errors import CommandError

_EXTRAS = ("job_id", "batch_id")


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        } | {name: getattr(record, name) for name in _EXTRAS if hasattr(record, name)}
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def configure_logs() -> None:
    level = (os.environ.get("OUTAGE_LOG_LEVEL") or "info").upper()
    if level not in logging.getLevelNamesMapping():
        raise CommandError("OUTAGE_LOG_LEVEL must be debug, info, warning or error", 2)
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("outage").setLevel(level)
    logging.captureWarnings(True)
    # Celery's warnings about running as root, as containers do, advise an option that we lack.
    warnings.filterwarnings("ignore", module=r"celery\.platforms")
