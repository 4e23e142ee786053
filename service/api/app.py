"""The application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib import metadata

from fastapi import APIRouter, Depends, FastAPI
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp

from schemas.estimators import EstimatorInfo, catalogue
from service.api import batches, jobs, map_results, maps, monitoring
from service.api.access import CrossOrigin, LocalOnly, authorise
from service.api.context import Services
from service.api.errors import documented, handle_errors
from service.api.http_rules import HttpRules
from service.api.openapi import add_body_schemas
from service.api.page import add_page
from service.api.prefix import UnderPrefix
from service.keys import AccessSettings
from workers.settings import StoreSettings


def create_app(store: StoreSettings, access: AccessSettings) -> ASGIApp:
    services = Services(store)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        listening = asyncio.create_task(services.endings.listen())
        yield
        listening.cancel()

    app = FastAPIOffline(
        title="outage",
        summary="How often will this link fail?",
        version=metadata.version("outage"),
        lifespan=lifespan,
        redoc_url=None,
        servers=[{"url": access.root_path}] if access.root_path else None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.services, app.state.owners = services, access.owners()
    handle_errors(app)

    v1 = APIRouter(
        prefix="/v1", dependencies=[Depends(authorise)], responses=documented(401, 403, 422, 503)
    )
    v1.include_router(jobs.router)
    v1.include_router(batches.router)
    v1.include_router(maps.router)
    v1.include_router(map_results.router)
    estimators = catalogue()

    @v1.get("/estimators", tags=["Jobs"])
    async def list_estimators() -> list[EstimatorInfo]:
        """Each estimator, with what it applies to, its options and its source."""
        return estimators

    app.include_router(v1)
    app.include_router(monitoring.router)
    add_page(app, access.root_path)
    add_body_schemas(app)
    return _wrapped(app, access)


def _wrapped(app: FastAPI, access: AccessSettings) -> ASGIApp:
    """From the inside out. `add_middleware` would leave a 500 without its CORS headers."""
    wrapped: ASGIApp = UnderPrefix(app, access.root_path, app.routes) if access.root_path else app
    wrapped = HttpRules(wrapped)
    if not access.owners():
        wrapped = LocalOnly(wrapped, access)
    return CrossOrigin(wrapped, access)
