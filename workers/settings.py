"""Where the store is, and how patient its users are."""

from pydantic import Field, PositiveFloat, PositiveInt
from pydantic_settings import BaseSettings, SettingsConfigDict


class StoreSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="OUTAGE_", env_ignore_empty=True)

    # redis://, rediss:// or unix://. Unset, `outage serve` embeds a server.
    redis_url: str | None = Field(None, pattern=r"^(rediss?|unix)://", repr=False)
    retention_days: PositiveFloat = 30
    # A step whose worker has been silent for this long is given to another.
    lease_seconds: float = Field(10, ge=2)
    max_attempts: PositiveInt = 5

    @property
    def url(self) -> str:
        return self.redis_url or "redis://127.0.0.1:6379/0"
