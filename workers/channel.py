"""Two amendments to kombu's Redis channel. They use private names, which the fault tests guard."""

import time
from queue import Empty
from typing import Any

from kombu.transport.redis import Channel
from redis import RedisError

_close, _read = Channel.close, Channel._brpop_read  # type: ignore[attr-defined]


def amend() -> None:
    Channel.close = _close_anyway  # type: ignore[method-assign,assignment]
    Channel._brpop_read = _read_and_note  # type: ignore[attr-defined]


def _close_anyway(channel: Any) -> None:
    """kombu 5.7 reads a pending BRPOP as it closes a channel, and dies if Redis has restarted."""
    try:
        _close(channel)
    except RedisError:
        channel._in_poll = None
        _close(channel)


def _read_and_note(channel: Any, **options: Any) -> Any:
    """kombu keeps no record of when Redis last answered its request for a message."""
    try:
        delivered = _read(channel, **options)
    except Empty:
        note_answer(channel)
        raise
    note_answer(channel)
    return delivered


def note_answer(channel: Any) -> None:
    channel.answered_at = time.monotonic()


def seconds_unanswered(channel: Any) -> float:
    return float(time.monotonic() - channel.answered_at)
