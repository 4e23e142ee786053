"""The Celery app.

A message names no job. It only wakes a worker, which then claims whichever step is due from the
store. So a lost, late or repeated message cannot lose or repeat any work.
"""

import logging
from urllib.parse import parse_qs, urlsplit

from celery import Celery
from kombu.exceptions import OperationalError
from redis import RedisError

from workers.connection import TIMEOUT_SECONDS
from workers.settings import StoreSettings

QUEUE = "outage"
WORK_TASK = "outage.work"

log = logging.getLogger("outage.broker")


def _broker_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.scheme == "unix":
        database = parse_qs(parts.query).get("db", ["0"])[0]
        return f"redis+socket://{parts.netloc}{parts.path}?virtual_host={database}"
    if parts.scheme == "rediss" and "ssl_cert_reqs" not in parts.query:
        # Left to itself, kombu would skip the check of the certificate.
        return f"{url}{'&' if parts.query else '?'}ssl_cert_reqs=required"
    return url


def create_celery(settings: StoreSettings, *, patient: bool) -> Celery:
    """A worker waits for Redis to come back; the API must answer its client at once."""
    app = Celery("outage", broker=_broker_url(settings.url), set_as_current=False)
    impatience = {"socket_timeout": TIMEOUT_SECONDS, "max_retries": 0}
    app.conf.update(
        task_default_queue=QUEUE,
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        task_publish_retry=False,
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        # With remote control off, a worker stalls after Redis restarts.
        worker_enable_remote_control=True,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_hijack_root_logger=False,
        worker_redirect_stdouts=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={
            "socket_connect_timeout": TIMEOUT_SECONDS,
            "visibility_timeout": 60,
            "unacked_restore_interval": 1,
            "unacked_restore_throttle": 1,
            "unacked_mutex_expire": 5,
        }
        | ({} if patient else impatience),
    )
    return app


def wake(app: Celery, workers: int) -> None:
    try:
        for _ in range(workers):
            app.send_task(WORK_TASK, ignore_result=True)
    except (OperationalError, RedisError, OSError):
        log.warning("could not wake a worker; the next sweep will")
