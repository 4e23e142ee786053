"""The API's socket, and the server on it."""

import errno
import socket

from service.errors import CommandError
from service.keys import AccessSettings, is_loopback


def bind(host: str, port: int, *, allow_open: bool) -> socket.socket:
    access = AccessSettings()  # a bad setting should stop the start, before any child does
    if not (is_loopback(host) or allow_open or access.owners()):
        raise CommandError(
            f"anyone who can reach {host} could use the service; "
            "set OUTAGE_API_KEYS, or pass --allow-open",
            2,
        )
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise CommandError(f"port {port} is in use; choose another with --port") from None
        raise CommandError(f"cannot listen on {host} port {port}: {error.strerror}") from None


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def serve_api(listener: socket.socket) -> None:
    import uvicorn

    from service.api.app import create_app
    from workers.settings import StoreSettings

    config = uvicorn.Config(
        create_app(StoreSettings(), AccessSettings()),
        log_config=None,
        access_log=False,
        # Long polls would hold up a shutdown, and their clients can ask again.
        timeout_graceful_shutdown=1,
    )
    uvicorn.Server(config).run([listener])
