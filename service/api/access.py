"""Who may call the API, and whose jobs they see."""

import hmac
from typing import Annotated

from fastapi import Depends, HTTPException, Request, Response
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api.errors import problem
from service.keys import AccessSettings, host_name, is_loopback, owner_of

_KEYLESS_OWNER = "local"
_FOREIGN_ORIGIN = "This web origin is not allowed. List it in OUTAGE_ALLOWED_ORIGINS."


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

    def __init__(self, app: ASGIApp, access: AccessSettings) -> None:
        self._app, self._hosts, self._origins = app, access.allowed_hosts, access.allowed_origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        reason = self._objection(scope) if scope["type"] == "http" else None
        await (problem(403, reason) if reason else self._app)(scope, receive, send)

    def _objection(self, scope: Scope) -> str | None:
        headers = Headers(scope=scope)
        host = headers.get("host", "localhost").lower()
        name = host_name(host)
        # A page can point a name of its own at this machine (DNS rebinding), and be its origin.
        if not (is_loopback(name) or name in self._hosts or name == scope["server"][0]):
            return (
                "This Host is not allowed. List it in OUTAGE_ALLOWED_HOSTS, or set OUTAGE_API_KEYS."
            )
        origin = headers.get("origin", f"http://{host}").lower()
        if origin not in (f"http://{host}", f"https://{host}", *self._origins):
            return _FOREIGN_ORIGIN
        return None


class CrossOrigin(CORSMiddleware):
    """Lets pages at the allowed origins call the API. A browser's preflight carries no key."""

    def __init__(self, app: ASGIApp, access: AccessSettings) -> None:
        super().__init__(
            app,
            allow_origins=sorted(access.allowed_origins),
            allow_methods=["*"],
            allow_headers=["*"],
            allow_private_network=True,
            expose_headers=["Location", "Retry-After", "Content-Disposition", "WWW-Authenticate"],
        )

    def preflight_response(self, request_headers: Headers) -> Response:
        if not self.is_allowed_origin(request_headers["origin"]):
            return problem(403, _FOREIGN_ORIGIN)
        return super().preflight_response(request_headers)
