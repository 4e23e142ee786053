"""Long polls. One subscription serves them all, so a waiting client holds no thread."""

import asyncio
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

import redis.asyncio
from fastapi import Depends, Header
from redis import RedisError
from starlette.concurrency import run_in_threadpool

from schemas.documents import Document
from schemas.limits import limits
from workers.connection import FINISHED_CHANNEL
from workers.settings import StoreSettings

# Redis does not promise to deliver an announcement, so a waiter also looks for itself.
_RECHECK_SECONDS = 10.0
# A subscription that is quiet for this long is pinged, and replaced if it then stays quiet.
_QUIET_SECONDS = 3.0
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d+(?:\.\d+)?)', re.IGNORECASE | re.ASCII)


async def _wait_seconds(
    prefer: Annotated[str, Header(description="`wait=N` waits up to N seconds for the end")] = "",
) -> float:
    found = _WAIT.search(prefer)
    return min(float(found[1]), limits().max_wait_seconds) if found else 0.0


WaitSeconds = Annotated[float, Depends(_wait_seconds)]


class Endings:
    def __init__(self, settings: StoreSettings) -> None:
        self._settings = settings
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)

    async def listen(self) -> None:
        while True:
            options = self._settings.redis_options
            options.pop("connection_class", None)
            kind = redis.asyncio.connection.parse_url(self._settings.url).get("connection_class")
            pool = redis.asyncio.ConnectionPool(kind or redis.asyncio.Connection, **options)
            client: Any = redis.asyncio.Redis.from_pool(pool)
            with suppress(RedisError, OSError):
                async with client, client.pubsub() as subscription:
                    await subscription.subscribe(FINISHED_CHANNEL)
                    await self._hear(subscription)
            self._wake(list(self._waiters))
            await asyncio.sleep(0.5)

    async def _hear(self, subscription: Any) -> None:
        """Returns when the connection has gone silent."""
        while True:
            if not (message := await subscription.get_message(timeout=_QUIET_SECONDS)):
                await subscription.ping()
                if not (message := await subscription.get_message(timeout=_QUIET_SECONDS)):
                    return
            if message["type"] == "message":
                self._wake([message["data"]])
            elif message["type"] == "subscribe":  # anything may have ended unheard
                self._wake(list(self._waiters))

    def _wake(self, names: list[str]) -> None:
        for name in names:
            for event in self._waiters.get(name, ()):
                event.set()

    async def wait(self, name: str, seconds: float, read: Callable[[], Document]) -> Document:
        """The document once it has finished, or as it stands after that many seconds."""
        clock, event = asyncio.get_running_loop().time, asyncio.Event()
        deadline = clock() + seconds
        self._waiters[name].add(event)
        try:
            while True:
                event.clear()
                document = await run_in_threadpool(read)
                if document.finished or clock() >= deadline:
                    return document
                with suppress(TimeoutError):
                    await asyncio.wait_for(event.wait(), min(deadline - clock(), _RECHECK_SECONDS))
        finally:
            self._waiters[name].discard(event)
            if not self._waiters[name]:
                del self._waiters[name]
