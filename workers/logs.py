"""Logs as one JSON object a line, on standard error."""

import json
import logging
import warnings
from datetime import UTC, datetime

from pydantic import field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict


class LogSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="OUTAGE_", env_ignore_empty=True)

    log_level: str = "info"

    @field_validator("log_level")
    @classmethod
    def _is_a_level(cls, level: str) -> str:
        if level.upper() not in logging.getLevelNamesMapping():
            raise ValueError("must be debug, info, warning or error")
        return level.upper()


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        } | {name: value for name, value in vars(record).items() if name.endswith("_id")}
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


def configure_logs(libraries_level: int | None = None) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=libraries_level or logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("outage").setLevel(LogSettings().log_level)
    pool_log = logging.getLogger("multiprocessing")  # billiard keeps it apart from the rest
    pool_log.handlers, pool_log.propagate = [handler], False
    logging.captureWarnings(True)
    # Celery's warnings about running as root, as containers do, advise an option that we lack.
    warnings.filterwarnings("ignore", module=r"celery\.platforms")
