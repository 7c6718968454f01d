"""Who may send a request: by API key, or without keys by where the request comes from."""

import hashlib
import hmac
import ipaddress
import math
import time
from collections.abc import Mapping, MutableMapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import unquote_to_bytes

from app.http.errors import Problem
from app.settings import PREFIX, Settings

Headers = Mapping[str, str]
HEALTH = ("/healthz", "/readyz")
_OPEN = (*HEALTH, "/", "/docs", "/openapi.json")
_OPEN_FOLDERS = ("/dashboard/", "/static-offline-docs/")


class Caller(NamedTuple):
    """`key` is the name of the API key, where the service has any."""

    key: str | None = None
    writes: bool = True


@dataclass
class _Key:
    """Digests have one length, so comparing them tells nothing of a key's. `allowance` is in requests."""

    digest: bytes
    caller: Caller
    allowance: float
    counted_at: float


def _label(key: str) -> str:
    """Tells the keys without a name apart, and is slow to trace back to one."""
    return "key-" + hashlib.pbkdf2_hmac("sha256", key.encode(), b"credit-pricer", 20_000).hex()[:10]


class Access:
    def __init__(self, settings: Settings) -> None:
        self._rate, self._in_query = settings.rate_limit, settings.allow_key_in_query
        self._keys = [
            _Key(hashlib.sha256(key.encode()).digest(), Caller(name, writes), max(self._rate or 0, 1), time.monotonic())
            for plain, named, writes in (
                (settings.api_keys, settings.named_api_keys, True),
                (settings.read_only_api_keys, settings.named_read_only_api_keys, False),
            )
            for name, key in (*((_label(key), key) for key in plain), *(entry.split(":", 1) for entry in named))
        ]
        self._hosts = frozenset(host.lower() for host in settings.allowed_hosts)
        self._origins = frozenset(origin.lower() for origin in settings.cors_origins)

    def take_query_key(self, scope: MutableMapping[str, Any]) -> str | None:
        """Removes `key` from a GET's query, where that is allowed, so that nothing further in sees it."""
        if not (self._in_query and scope["method"] == "GET"):
            return None
        parts = scope["query_string"].split(b"&")
        scope["query_string"] = b"&".join(part for part in parts if not part.startswith(b"key="))
        return next((unquote_to_bytes(part[4:]).decode("latin-1") for part in parts if part.startswith(b"key=")), None)

    def check(self, method: str, path: str, headers: Headers, query_key: str | None = None) -> Caller:
        if not self._keys:
            if path not in HEALTH:
                self._check_source(headers)
        elif method != "GET" or not (path in _OPEN or path.startswith(_OPEN_FOLDERS)):
            key = self._key(headers.get("authorization", "") if query_key is None else f"Bearer {query_key}")
            if query_key is not None and key.caller.writes:
                raise Problem(
                    403, "key_in_query", "only a read-only key may come in the query; send this one as a header", "key"
                )
            if self._rate:
                _spend(key, self._rate)
            return key.caller
        return Caller()

    def _key(self, authorization: str) -> _Key:
        scheme, _, token = authorization.partition(" ")
        digest = hashlib.sha256(token.strip().encode("latin-1")).digest()
        matches = [key for key in self._keys if hmac.compare_digest(key.digest, digest)]
        if scheme.lower() != "bearer" or not matches:
            message = "send a valid API key, as `Authorization: Bearer <key>`"
            raise Problem(401, "unauthorized", message, "Authorization", headers={"WWW-Authenticate": "Bearer"})
        return matches[-1]

    def _check_source(self, headers: Headers) -> None:
        """A foreign page either sends its Origin, or reaches us under a name of its own by DNS rebinding."""
        host, origin = headers.get("host", "localhost").lower(), headers.get("origin", "").lower()
        if not _is_ours(host, self._hosts):
            message = f"without API keys, use localhost or an IP address, or add this name to {PREFIX}ALLOWED_HOSTS"
            raise Problem(403, "forbidden_host", message, "Host")
        if origin and origin not in ("http://" + host, "https://" + host) and origin not in self._origins:
            message = f"pages of another origin may not call this service; add it to {PREFIX}CORS_ORIGINS"
            raise Problem(403, "forbidden_origin", message, "Origin")


@lru_cache(maxsize=64)
def _is_ours(host: str, allowed: frozenset[str]) -> bool:
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name == "localhost" or name in allowed
    return True


def _spend(key: _Key, rate: float) -> None:
    """A token bucket that holds one second's requests, or one."""
    now = time.monotonic()
    key.allowance, key.counted_at = min(key.allowance + (now - key.counted_at) * rate, max(rate, 1.0)), now
    if key.allowance < 1:
        wait = {"Retry-After": str(math.ceil((1 - key.allowance) / rate))}
        raise Problem(429, "rate_limited", f"the rate limit is {rate:g} requests a second for each key", headers=wait)
    key.allowance -= 1
