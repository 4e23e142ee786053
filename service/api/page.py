"""The page."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

_FOLDER = Path(__file__).parent.parent / "page"
_POLICY = "default-src 'self'; img-src 'self' data:; base-uri 'self'; frame-ancestors 'none'"


def add_page(app: FastAPI, prefix: str) -> None:
    html = (_FOLDER / "index.html").read_text(encoding="utf-8")
    if prefix:
        # Opened at the prefix with no final slash, the page's relative links would leave it.
        html = html.replace("<title>", f'<base href="{prefix}/">\n  <title>', 1)

    @app.get("/", include_in_schema=False)
    async def page() -> HTMLResponse:
        return HTMLResponse(html, headers={"Content-Security-Policy": _POLICY})

    app.mount("/page", StaticFiles(directory=_FOLDER))
