"""Bodies on the wire: limits on their size, senders that stall, and gzip in both directions.

A client is an API key's name, or an address if the service has no keys. Headers are named in lower case.
"""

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

_MIB = 2**20
MAX_BODY_BYTES = 2 * _MIB
# For the routes that take a book, a batch or a file.
MAX_LARGE_BODY_BYTES = 64 * _MIB
MAX_REPLY_BYTES = 256 * _MIB

# The limits on all the bodies that one server process has in memory at once. They never refuse a small body.
_MAX_BYTES_OF_A_CLIENT = 8 * MAX_LARGE_BODY_BYTES
_MAX_BYTES_OF_ALL_CLIENTS = 2 * _MAX_BYTES_OF_A_CLIENT
_SMALL_BODY_BYTES = 2**16
# A longer Content-Length is over any limit, and `int` refuses to convert a very long one.
_MAX_LENGTH_DIGITS = 18

# A reply that fits in one packet gains nothing from compression.
PACKET_BYTES = 1400
FASTEST_GZIP_LEVEL = 1
# zlib's way to ask for the largest window with gzip's header and trailer.
_GZIP_WINDOW_BITS = 31


class BodyReader:
    """Reads the bodies of requests, and counts how many bytes each client has in memory.

    A body is read before its request waits for a process, so a slow sender occupies nothing but what it has sent.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._bytes_by_client = Counter[str]()

    async def read(self, request: Request, limit: int, client: str) -> bytes:
        """Read a body of up to `limit` bytes. The caller must `release` the body's size when it is done with it."""
        declared_length = request.scope["header"].get("content-length", "")
        if declared_length.isdigit() and (len(declared_length) > _MAX_LENGTH_DIGITS or int(declared_length) > limit):
            raise _body_too_large(limit)
        max_pause = self._settings.body_timeout
        deadline = time.monotonic() + max(self._settings.request_timeout, max_pause)
        chunks = []
        size = 0
        has_more = True
        try:
            while has_more:
                async with asyncio.timeout(min(max_pause, deadline - time.monotonic())):
                    message = await request.receive()
                if message["type"] == "http.disconnect":
                    raise ClientDisconnect
                chunk = message.get("body", b"")
                chunks.append(chunk)
                size += len(chunk)
                self._bytes_by_client[client] += len(chunk)
                has_more = message.get("more_body", False)
                if not has_more:
                    # This tells the gateway that it has nothing left to drain after an error.
                    request.scope["body_read"] = True
                if size > limit:
                    raise _body_too_large(limit)
                if size > _SMALL_BODY_BYTES:
                    self._check_memory(client)
        except BaseException as error:
            self.release(size, client)
            if isinstance(error, TimeoutError):
                raise self._too_slow() from None
            raise
        return b"".join(chunks)

    def release(self, size: int, client: str) -> None:
        """Stop counting `size` bytes against the client."""
        self._bytes_by_client[client] -= size
        if not self._bytes_by_client[client]:
            del self._bytes_by_client[client]

    def _check_memory(self, client: str) -> None:
        counts = self._bytes_by_client
        if counts[client] > _MAX_BYTES_OF_A_CLIENT or counts.total() > _MAX_BYTES_OF_ALL_CLIENTS:
            limit = f"{_MAX_BYTES_OF_A_CLIENT // _MIB} MiB of bodies at once for a client, or twice that for all,"
            raise unavailable("too_many_heavy_requests", f"the limit of {limit} is reached; try again shortly", 1)

    def _too_slow(self) -> Problem:
        message = (
            f"the body came too slowly: it may pause for {self._settings.body_timeout:g} s ({PREFIX}BODY_TIMEOUT) "
            f"and take {self._settings.request_timeout:g} s in all"
        )
        return Problem(408, "request_timeout", message, "body", headers={"Connection": "close"})


def decompress_body(body: bytes, headers: Mapping[str, str], limit: int) -> bytes:
    """Undo the request's `Content-Encoding`. The result may have up to `limit` bytes."""
    encoding = headers.get("content-encoding", "identity").lower()
    if encoding == "identity":
        return body
    if encoding not in ("gzip", "x-gzip"):
        raise Problem(415, "unsupported_encoding", "send the body as it is, or as gzip", "Content-Encoding")
    try:
        # One byte past the limit shows that the body is too large, without unpacking the rest of it.
        body = igzip.GzipFile(fileobj=io.BytesIO(body)).read(limit + 1)  # type: ignore[no-untyped-call]
    except (OSError, EOFError, igzip_lib.IsalError):  # type: ignore[misc]
        message = "the body is not whole gzip; leave this header out, or send the body again"
        raise Problem(400, "invalid_encoding", message, "Content-Encoding") from None
    if len(body) > limit:
        raise _body_too_large(limit)
    return body


def accepts_gzip(headers: Mapping[str, str]) -> bool:
    """Whether the request's `Accept-Encoding` lists gzip, with no weight or with a weight above zero."""
    for offer in headers.get("accept-encoding", "").lower().split(","):
        encoding, _, weight = offer.replace(" ", "").partition(";q=")
        if encoding == "gzip" and (not weight or weight.strip("0.")):
            return True
    return False


def compress_response(response: Response, headers: Mapping[str, str]) -> Response:
    """Compress the response in place, if the request's `headers` allow that and the response exceeds one packet.

    A response that is over the limit on replies raises a `Problem`.
    """
    size = len(response.body)
    if size > MAX_REPLY_BYTES:
        message = f"the reply would be over the limit of {MAX_REPLY_BYTES // _MIB} MiB; ask for fewer items or figures"
        raise Problem(422, "limit_exceeded", message)
    if size > PACKET_BYTES:
        response.headers["Vary"] = "Accept-Encoding"
        if accepts_gzip(headers):
            response.body = isal_zlib.compress(response.body, FASTEST_GZIP_LEVEL, wbits=_GZIP_WINDOW_BITS)
            response.headers.update({"Content-Encoding": "gzip", "Content-Length": str(len(response.body))})
    return response


def _body_too_large(limit: int) -> Problem:
    message = f"the body is over this route's limit of {limit // _MIB} MiB; split it"
    return Problem(413, "limit_exceeded", message, "body")
