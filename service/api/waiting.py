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
from workers.connection import FINISHED_CHANNEL, TIMEOUT_SECONDS

# Redis does not promise to deliver an announcement, so a waiter also looks for itself.
_RECHECK_SECONDS = 10.0
_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?(\d+(?:\.\d+)?)', re.IGNORECASE | re.ASCII)


async def _wait_seconds(
    prefer: Annotated[str, Header(description="`wait=N` waits up to N seconds for the end")] = "",
) -> float:
    found = _WAIT.search(prefer)
    return min(float(found[1]), limits().max_wait_seconds) if found else 0.0


WaitSeconds = Annotated[float, Depends(_wait_seconds)]


class Endings:
    def __init__(self, url: str) -> None:
        self._url = url
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)

    async def listen(self) -> None:
        while True:
            client: Any = redis.asyncio.Redis.from_url(
                self._url,
                decode_responses=True,
                socket_timeout=None,
                socket_connect_timeout=TIMEOUT_SECONDS,
                protocol=2,
            )
            with suppress(RedisError, OSError):
                async with client, client.pubsub() as subscription:
                    await subscription.subscribe(FINISHED_CHANNEL)
                    async for message in subscription.listen():
                        # After a new subscription, anything may have ended unheard.
                        is_news = message["type"] == "message"
                        self._wake([message["data"]] if is_news else list(self._waiters))
            self._wake(list(self._waiters))
            await asyncio.sleep(0.5)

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
