"""How Celery is set up, for workers and for whoever sends them a task."""

import os
from typing import Any
from urllib.parse import quote

from celery import Celery
from kombu import Queue

from workers.settings import StoreSettings

QUEUES = ("jobs", "bulk")
PRIORITIES = (0, 3, 6, 9)
STEP_TASK, BLOCK_TASK = "outage.step", "outage.block"
BROKER_PREFIX = "outage:celery:"

# Celery puts these above anything that the code says, and they may be meant for another app.
_FOREIGN_SETTINGS = ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND")
_SHARED_OPTIONS = ("socket_timeout", "socket_connect_timeout", "socket_keepalive", "client_name")
# A spawned process loads the kernels before it reports for work, and may have to compile them.
_PROCESS_START_SECONDS = 600


def list_key(queue: str, priority: int) -> str:
    """The Redis list in which Celery keeps a queue's messages of one priority."""
    return f"{BROKER_PREFIX}{queue}:{priority}" if priority else f"{BROKER_PREFIX}{queue}"


def _broker_url(options: dict[str, Any], *, secure: bool) -> str:
    """kombu knows few of redis-py's options, so it gets an address with none."""
    user, password = (quote(options.get(part, ""), safe="") for part in ("username", "password"))
    login, database = f"{user}:{password}@" if user or password else "", options.get("db", 0)
    if "path" in options:
        return f"redis+socket://{login}{options['path']}?virtual_host={database}"
    host = options.get("host", "localhost")
    address = f"{f'[{host}]' if ':' in host else host}:{options.get('port', 6379)}"
    return f"{'rediss' if secure else 'redis'}://{login}{address}/{database}"


def create_celery(settings: StoreSettings) -> Celery:
    for name in _FOREIGN_SETTINGS:
        os.environ.pop(f"CELERY_{name}", None)
    options, secure = settings.redis_options, settings.url.startswith("rediss:")
    tls = {name: value for name, value in options.items() if name.startswith("ssl_")}
    app = Celery("outage", broker=_broker_url(options, secure=secure), set_as_current=False)
    app.conf.update(
        include=["workers.app"],
        task_queues=[Queue(name, routing_key=name) for name in QUEUES],
        task_default_queue=QUEUES[0],
        task_create_missing_queues=False,
        accept_content=["json"],
        task_serializer="json",
        task_ignore_result=True,
        # A message that cannot be sent is left to the sweep, so that no client waits for it.
        task_publish_retry=False,
        # Together: a worker takes a message only when it has a process free for it.
        task_acks_late=True,
        worker_prefetch_multiplier=1,
        worker_disable_prefetch=True,
        worker_enable_prefetch_count_reduction=False,
        # With remote control off, a worker stalls after Redis restarts.
        worker_enable_remote_control=True,
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_pool_start_method=settings.start_method,
        worker_proc_alive_timeout=_PROCESS_START_SECONDS,
        worker_redirect_stdouts=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        # A full Redis answers with an error of this kind, which would end the worker.
        broker_channel_error_retry=True,
        # Left to itself, kombu would skip the check of the certificate.
        broker_use_ssl={"ssl_cert_reqs": "required"} | tls if secure else None,
        broker_transport_options={name: options.get(name) for name in _SHARED_OPTIONS}
        | {
            "global_keyprefix": BROKER_PREFIX,
            "sep": ":",
            "priority_steps": list(PRIORITIES),
            # An ACL must spell out each pattern that is subscribed to, so have few.
            "fanout_patterns": False,
            # The ledger knows what is unfinished. Celery's own list of that would repeat long
            # steps, and needs MULTI, which a full Redis refuses.
            "ack_emulation": False,
            # How soon an idle connection that has gone silent is replaced.
            "health_check_interval": 2 * options["socket_timeout"],
            "max_retries": 0,
        },
    )
    return app
