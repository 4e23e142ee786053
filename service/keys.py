"""The settings of access. The launcher needs them, and should not load the whole API."""

import hashlib
import ipaddress
import re
from contextlib import suppress
from typing import Annotated

import httpx
from pydantic import SecretStr, ValidationInfo, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

_Names = Annotated[frozenset[str], NoDecode]
_ORIGIN = re.compile(r"([a-z][a-z\d+.-]*)://([\w.-]+|\[[\da-f:.]+\])(?::(\d{1,5}))?/?")
_DEFAULT_PORTS = {"http": "80", "https": "443"}
# Only what needs no quoting, since the prefix goes into headers and pages.
_PREFIX = re.compile(r"(/(?!\.\.?(/|$))[\w.~@:+-]+)*", re.ASCII)


class AccessSettings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="OUTAGE_", env_ignore_empty=True)

    # These three are comma-separated.
    api_keys: SecretStr = SecretStr("")
    allowed_hosts: _Names = frozenset()
    allowed_origins: _Names = frozenset()
    root_path: str = ""

    def owners(self) -> list[str]:
        return [owner_of(key.encode()) for key in _items(self.api_keys.get_secret_value())]

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _read_hosts(cls, value: object) -> object:
        return set(map(host_name, _items(value))) - {""} if isinstance(value, str) else value

    @field_validator("allowed_origins", mode="before")
    @classmethod
    def _read_origins(cls, value: object, info: ValidationInfo) -> object:
        if not isinstance(value, str):
            return value
        origins = {item if item == "*" else _origin(item) for item in _items(value)}
        if "*" in origins and not _items(info.data["api_keys"].get_secret_value()):
            raise ValueError(
                "* would let any web page use the service; name the origins, or set OUTAGE_API_KEYS"
            )
        return origins

    @field_validator("root_path")
    @classmethod
    def _read_prefix(cls, value: str) -> str:
        prefix = f"/{value.strip().strip('/')}".rstrip("/")
        if not _PREFIX.fullmatch(prefix):
            raise ValueError(f"{value!r} is not a plain path; write it like /tools/outage")
        return prefix


def _items(text: str) -> list[str]:
    return list(filter(None, map(str.strip, text.split(","))))


def _origin(text: str) -> str:
    """As a browser writes it: in lower-case ASCII, with no default port and no slash."""
    if found := _ORIGIN.fullmatch(text.lower()):
        scheme, host, port = found.groups()
        if name := host_name(host):
            name = f"[{name}]" if ":" in name else name
            is_implied = port in (None, _DEFAULT_PORTS.get(scheme))
            return f"{scheme}://{name}" if is_implied else f"{scheme}://{name}:{port}"
    raise ValueError(
        f"{text!r} is not a web origin; write each like https://planner.example:8443, "
        "with no path and no wildcard"
    )


def host_name(host: str) -> str:
    """The name in a Host header, less its port. Empty if there is none."""
    with suppress(ValueError):
        return str(ipaddress.ip_address(host))
    with suppress(httpx.InvalidURL, UnicodeError):
        return httpx.URL(host if "://" in host else f"http://{host}").raw_host.decode().lower()
    return ""


def owner_of(key: bytes) -> str:
    return hashlib.sha256(b"outage owner " + key).hexdigest()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
