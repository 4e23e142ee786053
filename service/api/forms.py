"""Multipart forms, as bytes: a part's encoding is for its reader to find."""

from typing import Any

from python_multipart import create_form_parser

from schemas.errors import BadInputError, UnreadableError, pointer_to
from schemas.hints import suggestion


def read_form(
    body: bytes, content_type: str, required: list[str], optional: list[str]
) -> dict[str, bytes]:
    parts: dict[str, bytes] = {}

    def keep(raw_name: bytes | None, content: bytes | None) -> None:
        name = (raw_name or b"").decode("latin-1")[:100]
        if name not in required + optional:
            hint = suggestion(name, required + optional)
            raise BadInputError.at(pointer_to([name]), f"unknown part {name!r}; {hint}")
        if name in parts:
            raise BadInputError.at(f"/{name}", "this part is given twice; keep one")
        parts[name] = content or b""

    def on_file(file: Any) -> None:
        keep(file.field_name, file.file_object.getvalue())

    try:
        parser = create_form_parser(
            {"Content-Type": content_type.encode("latin-1")},
            lambda field: keep(field.field_name, field.value),
            on_file,
            config={"MAX_MEMORY_FILE_SIZE": len(body) + 1},
        )
        parser.write(body)
        parser.finalize()
    except ValueError as error:
        raise UnreadableError.at("", f"this is not a valid multipart form: {error}") from None
    for name in required:
        if name not in parts:
            raise BadInputError.at(f"/{name}", f"this part is required, as in -F {name}=@FILE")
    return parts
