"""The settings of access. The launcher needs them, and should not load the whole API."""

import hashlib
import ipaddress

from pydantic import SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


class AccessSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="OUTAGE_", env_ignore_empty=True)

    # Both are comma-separated.
    api_keys: SecretStr = SecretStr("")
    allowed_hosts: str = ""

    def owners(self) -> list[str]:
        keys = filter(None, map(str.strip, self.api_keys.get_secret_value().split(",")))
        return [owner_of(key.encode()) for key in keys]


def owner_of(key: bytes) -> str:
    return hashlib.sha256(b"outage owner " + key).hexdigest()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
