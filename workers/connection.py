"""The connection to Redis, the script that changes it, and the check of its format."""

from importlib import resources
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from workers.settings import StoreSettings

FORMAT = 1
FINISHED_CHANNEL = "outage:finished"
# Short, so that a client hears within two seconds that Redis is down.
TIMEOUT_SECONDS = 1.5

_SOURCE = "\n".join(
    [
        *(
            (resources.files("workers") / "lua" / f"{part}.lua").read_text(encoding="utf-8")
            for part in ("common", "requests", "work")
        ),
        "return ops[ARGV[1]](unpack(ARGV, 2))",
    ]
)


class NewerFormatError(Exception):
    pass


class Connection:
    def __init__(self, settings: StoreSettings) -> None:
        self.settings = settings
        # redis-py types each reply as "a value or an awaitable", which no caller can use.
        self.redis: Any = redis.Redis.from_url(
            settings.url,
            decode_responses=True,
            socket_timeout=TIMEOUT_SECONDS,
            socket_connect_timeout=TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 0),
            protocol=2,
        )
        self._script = self.redis.register_script(_SOURCE)

    def call(self, operation: str, *arguments: str | float) -> Any:
        return self._script(args=[operation, *arguments])

    def check_format(self) -> None:
        stored = int(self.redis.get("outage:format") or FORMAT)
        if stored > FORMAT:
            raise NewerFormatError(
                f"the stored data has format {stored}, and this release reads up to {FORMAT}; "
                "upgrade outage"
            )
