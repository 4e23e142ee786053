"""The command line's side of the HTTP API."""

import sys
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import httpx

from schemas.documents import Document
from schemas.errors import printable
from service.cli.files import BAD_INPUT
from service.errors import CommandError

# Once a server has answered, it gets this long to come back from a restart.
_PATIENCE_SECONDS = 300.0
_BUSY = (429, 502, 503, 504)


class Client:
    def __init__(self, url: str, api_key: str | None) -> None:
        self._url = (url if "://" in url else f"http://{url}").rstrip("/")
        headers = {b"Authorization": f"Bearer {api_key.strip()}".encode()} if api_key else {}
        self._http = httpx.Client(headers=headers, timeout=httpx.Timeout(300, connect=5))
        self._has_answered = False

    def create(self, path: str, **content: Any) -> httpx.Response:
        """With a key of its own, so that trying again cannot create a second one."""
        return self.request("POST", path, headers={"Idempotency-Key": uuid.uuid4().hex}, **content)

    def follow(self, path: str, document: Document, advance: Callable[[float], None]) -> Document:
        """The job, batch or map once it has finished."""
        while not document.finished:
            response = self.request("GET", path, headers={"Prefer": "wait=0.5"})
            document = document.model_validate_json(response.content)
            advance(document.progress)
        return document

    def download(self, path: str, **options: Any) -> Iterator[bytes]:
        """In pieces, for what may not fit in memory."""
        with closing(self.request("GET", path, stream=True, **options)) as response:
            try:
                yield from response.iter_bytes()
            except httpx.TransportError as error:
                raise CommandError(f"the download of {path} broke off ({error})") from None

    def request(
        self, method: str, path: str, *, stream: bool = False, **options: Any
    ) -> httpx.Response:
        deadline, warned = time.monotonic() + _PATIENCE_SECONDS, False
        while True:
            try:
                request = self._http.build_request(method, self._url + path, **options)
                response = self._http.send(request, stream=stream)
                if not response.is_success:
                    response.read()
            except (httpx.InvalidURL, httpx.UnsupportedProtocol):
                raise CommandError(f"{self._url} is not an HTTP address", BAD_INPUT) from None
            except httpx.TransportError as error:
                trouble = f"cannot reach {self._url} ({error})"
                if not self._has_answered and isinstance(error, httpx.ConnectError):
                    raise CommandError(f"{trouble}; start `outage serve`, or give --url") from None
            else:
                self._has_answered = True
                if response.is_success:
                    return response
                trouble = _explain(response)
                if response.status_code not in _BUSY:
                    is_input = response.status_code in (400, 413, 422)
                    raise CommandError(trouble, BAD_INPUT if is_input else 1)
            if time.monotonic() > deadline:
                raise CommandError(trouble)
            if not warned:
                print(f"outage: {trouble}; trying again", file=sys.stderr)
                warned = True
            time.sleep(1)


def _explain(response: httpx.Response) -> str:
    if response.headers.get("content-type") != "application/problem+json":
        return f"the server answered {response.status_code} {response.reason_phrase}"
    problem = response.json()
    if response.status_code == 401:
        return "the server needs a valid key; set OUTAGE_API_KEY, or pass --api-key"
    lines = [": ".join(filter(None, (e["pointer"], e["detail"]))) for e in problem["errors"]]
    return "\n".join(
        map(printable, ["the server refused:", *lines] if lines else [problem["detail"]])
    )
