"""Serving under a proxy's path prefix, `OUTAGE_ROOT_PATH`."""

from collections.abc import Sequence
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.routing import BaseRoute, Match
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class UnderPrefix:
    """Each route answers with the prefix and without, so a proxy may strip it or leave it on."""

    def __init__(self, app: ASGIApp, prefix: str, routes: Sequence[BaseRoute]) -> None:
        self._app, self._prefix, self._routes = app, prefix, routes

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return

        async def send_with_prefix(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if "location" in headers:
                    headers["location"] = self._public(headers["location"])
            await send(message)

        # In ASGI, `path` includes `root_path`.
        inner = {"root_path": self._prefix, "path": self._prefix + self._own_path(scope)}
        await self._app({**scope, **inner}, receive, send_with_prefix)

    def _own_path(self, scope: Scope) -> str:
        path: str = scope["path"]
        if not f"{path}/".startswith(f"{self._prefix}/"):
            return path
        # Under the prefix /v1, the path /v1/jobs has been stripped already.
        if any(route.matches(dict(scope))[0] != Match.NONE for route in self._routes):
            return path
        return path.removeprefix(self._prefix) or "/"

    def _public(self, location: str) -> str:
        parts = urlsplit(location)
        if not parts.netloc:
            return self._prefix + location
        # The router's redirects have the prefix, but a host that may be known only to the proxy.
        return parts._replace(scheme="", netloc="").geturl()
