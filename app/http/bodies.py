"""Bodies on the wire: their limits, a sender that stalls, and gzip in both directions."""

import asyncio
import io
import time
from collections import Counter
from collections.abc import Mapping

from isal import igzip, igzip_lib, isal_zlib
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from app.http.errors import Problem, unavailable
from app.settings import PREFIX, Settings

LARGE_BODY, ORDINARY_BODY, LARGEST_REPLY = 64 * 2**20, 2 * 2**20, 256 * 2**20
# Of large bodies that are held in one server process at once: of one client, and of all.
_MAX_HELD, _MAX_HELD_IN_ALL = 8 * LARGE_BODY, 16 * LARGE_BODY


def _too_large(limit: int) -> Problem:
    return Problem(413, "limit_exceeded", f"the body is over this route's limit of {limit >> 20} MiB; split it", "body")


class Bodies:
    """Reads bodies before their requests take a turn, so that a slow sender holds nothing but what it has sent."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._held = settings, Counter[str]()

    async def read(self, request: Request, limit: int, client: str) -> bytes:
        """The caller must `release` the result."""
        declared, settings = request.scope["header"].get("content-length", ""), self._settings
        if declared.isdigit() and (len(declared) > 18 or int(declared) > limit):
            raise _too_large(limit)
        parts, size, more = [], 0, True
        deadline = time.monotonic() + max(settings.request_timeout, settings.body_timeout)
        try:
            while more:
                async with asyncio.timeout(min(settings.body_timeout, deadline - time.monotonic())):
                    message = await request.receive()
                if message["type"] == "http.disconnect":
                    raise ClientDisconnect
                parts.append(part := message.get("body", b""))
                size, more = size + len(part), message.get("more_body", False)
                self._held[client] += len(part)
                if not more:
                    request.scope["body_read"] = True
                if size > limit:
                    raise _too_large(limit)
                if size > 2**16 and (self._held[client] > _MAX_HELD or self._held.total() > _MAX_HELD_IN_ALL):
                    cause = f"the limit of {_MAX_HELD >> 20} MiB of bodies at once for a client, or twice that for all,"
                    raise unavailable("too_many_heavy_requests", f"{cause} is reached; try again shortly", 1)
        except BaseException as error:
            self.release(size, client)
            if isinstance(error, TimeoutError):
                cause = f"it may pause for {settings.body_timeout:g} s ({PREFIX}BODY_TIMEOUT)"
                cause += f" and take {settings.request_timeout:g} s in all"
                raise Problem(
                    408,
                    "request_timeout",
                    f"the body came too slowly: {cause}",
                    "body",
                    headers={"Connection": "close"},
                ) from None
            raise
        return b"".join(parts)

    def release(self, size: int, client: str) -> None:
        self._held[client] -= size
        if not self._held[client]:
            del self._held[client]


def decoded(body: bytes, headers: Mapping[str, str], limit: int) -> bytes:
    encoding = headers.get("content-encoding", "identity").lower()
    if encoding == "identity":
        return body
    if encoding not in ("gzip", "x-gzip"):
        raise Problem(415, "unsupported_encoding", "send the body as it is, or as gzip", "Content-Encoding")
    try:
        body = igzip.GzipFile(fileobj=io.BytesIO(body)).read(limit + 1)  # type: ignore[no-untyped-call]
    except (OSError, EOFError, igzip_lib.IsalError):  # type: ignore[misc]
        raise Problem(
            400, "invalid_encoding", "the body is not whole gzip; leave this out, or send it again", "Content-Encoding"
        ) from None
    if len(body) > limit:
        raise _too_large(limit)
    return body


def takes_gzip(headers: Mapping[str, str]) -> bool:
    offers = (each.replace(" ", "").partition(";q=") for each in headers.get("accept-encoding", "").lower().split(","))
    return any(name == "gzip" and (not weight or weight.strip("0.")) for name, _, weight in offers)


def encoded(response: Response, headers: Mapping[str, str]) -> Response:
    """The reply, compressed if the client allows it and it would not fit in one packet."""
    if len(response.body) > LARGEST_REPLY:
        message = f"the reply would be over the limit of {LARGEST_REPLY >> 20} MiB; ask for fewer items or figures"
        raise Problem(422, "limit_exceeded", message)
    if len(response.body) > 1400:
        response.headers["Vary"] = "Accept-Encoding"
        if takes_gzip(headers):
            response.body = isal_zlib.compress(response.body, 1, wbits=31)
            response.headers.update({"Content-Encoding": "gzip", "Content-Length": str(len(response.body))})
    return response
