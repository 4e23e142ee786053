"""The rules of HTTP that FastAPI leaves to its user, applied once for all routes."""

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Receive, Scope, Send


class HttpRules:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._app(_plain(scope) if scope["type"] == "http" else scope, receive, send)


def _plain(scope: Scope) -> Scope:
    # RFC 9110, 9.3.2. The server's own scope still says HEAD, so it leaves the body out.
    scope = {**scope, "method": "GET" if scope["method"] == "HEAD" else scope["method"]}
    headers = MutableHeaders(scope=scope)
    # RFC 7240, 2: several lines are one list.
    if "prefer" in headers:
        headers["prefer"] = ", ".join(headers.getlist("prefer"))
    # An unset variable in a script gives an empty key, bare or quoted. It names no request.
    keys = [key for key in headers.getlist("idempotency-key") if key.strip() not in ("", '""')]
    del headers["idempotency-key"]
    if keys:
        headers["idempotency-key"] = keys[0]
    return scope
