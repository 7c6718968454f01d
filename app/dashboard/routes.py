"""Routes that serve the dashboard's files."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, RedirectResponse

from app.http.errors import Problem
from app.http.routing import Route

router = APIRouter(include_in_schema=False, route_class=Route)

_STATIC = Path(__file__).with_name("static")
# Not left to the system's table, since a browser refuses a module of the wrong type.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".csv": "text/csv",
    ".svg": "image/svg+xml",
}
_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "connect-src 'self'",
    # The hash is that of no text: Plotly adds an empty style element, and fills it through the object model.
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='",
    # Plotly saves a chart as a picture by way of a blob.
    "img-src 'self' blob:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Referrer-Policy": "no-referrer",
    # Modules of two releases must not mix, so the browser asks each time whether its copy is current.
    "Cache-Control": "no-cache",
}


@cache
def _files() -> dict[str, Path]:
    """All that is served, by name. No path is ever built from a request."""
    files = {path.relative_to(_STATIC).as_posix(): path for path in _STATIC.rglob("*") if path.suffix in _MEDIA_TYPES}
    plotly = find_spec("plotly")
    if plotly and plotly.origin:
        files["plotly.min.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return files


@router.get("/")
async def dashboard_page(request: Request) -> Response:
    if (root := request.scope.get("root_path")) and request.scope.get("raw_path") == root.encode():
        # The page's links are relative to the folder.
        return RedirectResponse(f"{root}/")
    return await dashboard_file("index.html", request)


@router.get("/dashboard/{name:path}")
async def dashboard_file(name: str, request: Request) -> Response:
    path = _files().get(name)
    if path is None:
        raise Problem(404, "not_found", "the dashboard has no such file; it starts at /")
    response = FileResponse(path, headers=_HEADERS, media_type=_MEDIA_TYPES[path.suffix], stat_result=path.stat())
    if request.headers.get("if-none-match") == response.headers["etag"]:
        return Response(status_code=304, headers={**_HEADERS, "ETag": response.headers["etag"]})
    return response
