"""Routes that serve the dashboard, which is a set of static files that call the API from the browser."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, RedirectResponse

from app.http.errors import Problem
from app.http.routing import Route

router = APIRouter(include_in_schema=False, route_class=Route)

_STATIC_FOLDER = Path(__file__).with_name("static")
# Only files of these types are served. The system's table is not used, because it may give a JavaScript module a
# type that browsers refuse.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".csv": "text/csv",
    ".svg": "image/svg+xml",
}
# The page may load only this service's own files, and may call no other host.
_CONTENT_SECURITY_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "connect-src 'self'",
    # This is the hash of an empty text: Plotly adds an empty style element, and fills it through the object model.
    "style-src 'self' 'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='",
    # Plotly saves a chart as a picture by way of a blob.
    "img-src 'self' blob:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_CONTENT_SECURITY_POLICY),
    "Referrer-Policy": "no-referrer",
    # Modules of two releases must not mix, so the browser asks each time whether its copy is current.
    "Cache-Control": "no-cache",
}


@cache
def _served_files() -> dict[str, Path]:
    """Return every file that is served, by its name in the URL. No file's path is ever built from a request."""
    files = {
        path.relative_to(_STATIC_FOLDER).as_posix(): path
        for path in _STATIC_FOLDER.rglob("*")
        if path.suffix in _MEDIA_TYPES
    }
    # Plotly's script is served from its Python package, which is found without the cost of importing it.
    plotly = find_spec("plotly")
    if plotly and plotly.origin:
        files["plotly.min.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"
    return files


@router.get("/")
async def dashboard_page(request: Request) -> Response:
    """Serve the dashboard's page."""
    proxy_prefix = request.scope.get("root_path")
    if proxy_prefix and request.scope.get("raw_path") == proxy_prefix.encode():
        # The page's links are relative, so its address must end in a slash.
        return RedirectResponse(f"{proxy_prefix}/")
    return await dashboard_file("index.html", request)


@router.get("/dashboard/{name:path}")
async def dashboard_file(name: str, request: Request) -> Response:
    """Serve one of the dashboard's files, or a 304 if the browser's copy is current."""
    path = _served_files().get(name)
    if path is None:
        raise Problem(404, "not_found", "the dashboard has no such file; it starts at /")
    response = FileResponse(path, headers=_HEADERS, media_type=_MEDIA_TYPES[path.suffix], stat_result=path.stat())
    if request.headers.get("if-none-match") == response.headers["etag"]:
        return Response(status_code=304, headers={**_HEADERS, "ETag": response.headers["etag"]})
    return response
