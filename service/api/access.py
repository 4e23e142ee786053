"""Who may call the API, and whose jobs they see."""

import hmac
from typing import Annotated
from urllib.parse import urlsplit

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api.errors import problem
from service.keys import is_loopback, owner_of

_KEYLESS_OWNER = "local"


_Bearer = Annotated[
    HTTPAuthorizationCredentials | None,
    Depends(HTTPBearer(auto_error=False, description="Needed when OUTAGE_API_KEYS is set")),
]


async def authorise(request: Request, bearer: _Bearer) -> str:
    owners: list[str] = request.app.state.owners
    if not owners:
        return _KEYLESS_OWNER
    owner = owner_of(bearer.credentials.encode("latin-1") if bearer else b"")
    if not sum(hmac.compare_digest(owner, known) for known in owners):
        detail = "Send a valid key as 'Authorization: Bearer KEY'."
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
    return owner


Owner = Annotated[str, Depends(authorise)]


class LocalOnly:
    """With no key, any web page could reach the service through its visitor's browser."""

    def __init__(self, app: ASGIApp, allowed_hosts: str) -> None:
        self._app = app
        self._allowed = {host.strip().lower() for host in allowed_hosts.split(",")} - {""}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        reason = self._objection(scope) if scope["type"] == "http" else None
        await (problem(403, reason) if reason else self._app)(scope, receive, send)

    def _objection(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "localhost").lower()
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        if not (is_loopback(name) or name in self._allowed or name == scope["server"][0]):
            return (
                "This Host is not allowed. List it in OUTAGE_ALLOWED_HOSTS, or set OUTAGE_API_KEYS."
            )
        if headers.get("origin", f"http://{host}").lower() not in (
            f"http://{host}",
            f"https://{host}",
        ):
            return "Requests from another web origin are refused unless OUTAGE_API_KEYS is set."
        return None
