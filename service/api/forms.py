"""Multipart forms, as bytes: a part's encoding is for its reader to find."""

import sys
from collections.abc import AsyncIterable, Sequence
from typing import Any

from fastapi import Request
from python_multipart import create_form_parser

from schemas.errors import BadInputError, TooLargeError, UnreadableError, pointer_to, printable
from schemas.hints import suggestion


def is_form(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


class Form:
    """A part of `many` may be given again and again, each time as a file with its own name."""

    def __init__(
        self,
        required: Sequence[str],
        optional: Sequence[str],
        many: Sequence[str] = (),
        most_files: int = 0,
    ) -> None:
        self._required, self._names = required, [*required, *optional, *many]
        self._most_files = most_files
        self.parts: dict[str, bytes] = {}
        self.files: dict[str, dict[str, bytes]] = {name: {} for name in many}

    async def read(self, request: Request, body: AsyncIterable[bytes]) -> None:
        """Piece by piece, so that a large body is not held twice."""
        try:
            parser = create_form_parser(
                {"Content-Type": request.headers["content-type"].encode("latin-1")},
                lambda field: self._keep(field.field_name, None, field.value or b""),
                self._keep_file,
                config={"MAX_MEMORY_FILE_SIZE": sys.maxsize},
            )
            async for piece in body:
                parser.write(piece)
            parser.finalize()
        except ValueError as error:
            raise UnreadableError.at("", f"this is not a valid multipart form: {error}") from None
        for name in self._required:
            if name not in self.parts:
                raise BadInputError.at(f"/{name}", f"this part is required, as in -F {name}=@FILE")

    def text(self, name: str) -> str | None:
        return self.parts.get(name, b"").decode("latin-1") or None

    def _keep_file(self, file: Any) -> None:
        self._keep(file.field_name, file.file_name, file.file_object.getvalue())

    def _keep(self, raw_name: bytes | None, file_name: bytes | None, content: bytes) -> None:
        name = (raw_name or b"").decode("latin-1")[:100]
        if name not in self._names:
            hint = suggestion(name, self._names)
            raise BadInputError.at(pointer_to([name]), f"unknown part {name!r}; {hint}")
        if name in self.files:
            self._keep_named(name, (file_name or b"").decode(errors="replace"), content)
        elif name in self.parts:
            raise BadInputError.at(f"/{name}", "this part is given twice; keep one")
        else:
            self.parts[name] = content

    def _keep_named(self, part: str, file_name: str, content: bytes) -> None:
        files = self.files[part]
        if not file_name:
            raise BadInputError.at(f"/{part}", f"each needs a file's name, as in -F {part}=@FILE")
        if files.setdefault(file_name, content) != content:
            detail = f"two different files are named {printable(file_name[:100])!r}; rename one"
            raise BadInputError.at(f"/{part}", detail)
        if len(files) > self._most_files:
            raise TooLargeError.at(f"/{part}", f"there are over {self._most_files:,} files")
