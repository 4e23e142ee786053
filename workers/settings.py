"""Where the store is, and how patient its users are."""

import sys
from typing import Any, Literal

import redis
from pydantic import Field, PositiveFloat, PositiveInt, field_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

# Short, so that a client hears within two seconds that Redis is down.
_TIMEOUT_SECONDS = 1.5


def _options_of(url: str) -> dict[str, Any]:
    timeouts = {"socket_timeout": _TIMEOUT_SECONDS, "socket_connect_timeout": _TIMEOUT_SECONDS}
    given: dict[str, Any] = redis.connection.parse_url(url)  # type: ignore[no-untyped-call]
    # The code reads replies in this form, whatever the address asks for.
    return timeouts | given | {"decode_responses": True, "protocol": 2}


class StoreSettings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix="OUTAGE_", env_ignore_empty=True, hide_input_in_errors=True
    )

    # redis://, rediss:// or unix://. Unset, `outage serve` embeds a server.
    redis_url: str | None = Field(None, pattern=r"^(rediss?|unix)://", repr=False)
    retention_days: PositiveFloat = 30
    # A step whose worker has been silent for this long is given to another.
    lease_seconds: float = Field(10, ge=2)
    max_attempts: PositiveInt = 5
    # A fork shares the compiled kernels, but is not safe on macOS.
    start_method: Literal["fork", "spawn"] = "spawn" if sys.platform == "darwin" else "fork"

    @field_validator("redis_url")
    @classmethod
    def _has_known_options(cls, url: str | None) -> str | None:
        if url:
            try:
                redis.ConnectionPool(**_options_of(url)).make_connection()  # opens no socket
            except (TypeError, redis.RedisError) as error:
                raise ValueError(f"check the options after the ? ({error})") from None
        return url

    @property
    def url(self) -> str:
        return self.redis_url or "redis://127.0.0.1:6379/0"

    @property
    def redis_options(self) -> dict[str, Any]:
        """The address as redis-py reads it, for a connection pool."""
        return _options_of(self.url)
