"""Who may send a request: by API key, or without keys by where the request comes from."""

import hashlib
import hmac
import ipaddress
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from app.errors import Problem
from app.settings import PREFIX, Settings

Headers = Mapping[bytes, bytes]
HEALTH = ("/healthz", "/readyz")
_OPEN = (*HEALTH, "/", "/docs", "/openapi.json")
_OPEN_FOLDERS = ("/dashboard/", "/static-offline-docs/")


@dataclass
class _Key:
    """Digests have one length, so comparing them tells nothing of a key's. `allowance` is in requests."""

    digest: bytes
    writes: bool
    allowance: float
    counted_at: float


class Access:
    def __init__(self, settings: Settings) -> None:
        self._rate = settings.rate_limit
        self._keys = [
            _Key(hashlib.sha256(key.encode()).digest(), writes, max(self._rate or 0.0, 1.0), time.monotonic())
            for keys, writes in ((settings.api_keys, True), (settings.read_only_api_keys, False))
            for key in keys
        ]
        self._hosts = frozenset(host.lower() for host in settings.allowed_hosts)
        self._origins = frozenset(origin.lower().encode() for origin in settings.cors_origins)

    def check(self, method: str, path: str, headers: Headers, writes: bool) -> None:
        if not self._keys:
            if path not in HEALTH:
                self._check_source(headers)
        elif method not in ("GET", "HEAD") or not (path in _OPEN or path.startswith(_OPEN_FOLDERS)):
            key = self._key(headers.get(b"authorization", b""))
            if writes and not key.writes:
                raise Problem(
                    403, "read_only_key", "this key may only read and price; use a read-write key", "Authorization"
                )
            if self._rate:
                _spend(key, self._rate)

    def _key(self, authorization: bytes) -> _Key:
        scheme, _, token = authorization.partition(b" ")
        digest = hashlib.sha256(token.strip()).digest()
        matches = [key for key in self._keys if hmac.compare_digest(key.digest, digest)]
        if scheme.lower() != b"bearer" or not matches:
            message = "send a valid API key, as `Authorization: Bearer <key>`"
            raise Problem(401, "unauthorized", message, "Authorization", headers={"WWW-Authenticate": "Bearer"})
        return matches[-1]

    def _check_source(self, headers: Headers) -> None:
        """A foreign page either sends its Origin, or reaches us under a name of its own by DNS rebinding."""
        host, origin = headers.get(b"host", b"localhost").lower(), headers.get(b"origin", b"").lower()
        if not _is_ours(host, self._hosts):
            message = f"without API keys, use localhost or an IP address, or add this name to {PREFIX}ALLOWED_HOSTS"
            raise Problem(403, "forbidden_host", message, "Host")
        if origin and origin not in (b"http://" + host, b"https://" + host) and origin not in self._origins:
            message = f"pages of another origin may not call this service; add it to {PREFIX}CORS_ORIGINS"
            raise Problem(403, "forbidden_origin", message, "Origin")


@lru_cache(maxsize=64)
def _is_ours(host: bytes, allowed: frozenset[str]) -> bool:
    text = host.decode("latin-1")
    name = text[1:].partition("]")[0] if text.startswith("[") else text.partition(":")[0]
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
