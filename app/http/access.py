"""Who may send a request.

If the service has API keys, a request needs one, except on a few open paths. If the service has none, anyone may call
it, but requests that a foreign web page made through a user's browser are refused. Headers are named in lower case.
"""

import hashlib
import hmac
import ipaddress
import math
import time
from collections.abc import Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple
from urllib.parse import unquote_to_bytes

from app.http.errors import Problem
from app.settings import PREFIX, Settings

_HEALTH_PATHS = ("/healthz", "/readyz")
# A GET of these paths, or of anything in these folders, needs no key.
_OPEN_PATHS = (*_HEALTH_PATHS, "/", "/docs", "/openapi.json")
_OPEN_FOLDERS = ("/dashboard/", "/static-offline-docs/")
_KEY_PARAMETER = b"key="
# Stored records and idempotency keys carry the names derived with these values, so the values must not change.
_NAME_SALT = b"credit-pricer"
_NAME_HASH_ROUNDS = 20_000
_NAME_DIGITS = 10


class Caller(NamedTuple):
    """Who sent a request. `key` is the name of the API key, or None if no key was needed."""

    key: str | None = None
    may_store: bool = True


ANONYMOUS = Caller()


@dataclass
class _ApiKey:
    """One key, with its rate limit as a token bucket: `tokens` requests were left at the time `refilled_at`.

    Keys are compared by their digests. Those all have one length, so a comparison reveals nothing of a key's length.
    """

    digest: bytes
    caller: Caller
    tokens: float
    refilled_at: float

    def spend_token(self, rate: float) -> None:
        """Count one request against a limit of `rate` requests a second, or raise a 429."""
        now = time.monotonic()
        self.tokens = min(self.tokens + (now - self.refilled_at) * rate, _bucket_size(rate))
        self.refilled_at = now
        if self.tokens < 1:
            wait_seconds = math.ceil((1 - self.tokens) / rate)
            message = f"the rate limit is {rate:g} requests a second for each key"
            raise Problem(429, "rate_limited", message, headers={"Retry-After": str(wait_seconds)})
        self.tokens -= 1


class Access:
    """Checks requests against the keys, hosts and origins in the settings."""

    def __init__(self, settings: Settings) -> None:
        self._rate_limit = settings.rate_limit
        self._allow_key_in_query = settings.allow_key_in_query
        self._keys = _api_keys(settings)
        self._allowed_hosts = frozenset(host.lower() for host in settings.allowed_hosts)
        self._allowed_origins = frozenset(origin.lower() for origin in settings.cors_origins)

    def take_query_key(self, scope: MutableMapping[str, Any]) -> str | None:
        """Return the `key` parameter of a GET, if the settings allow one.

        The parameter is removed from the ASGI scope's query, so that nothing further in sees the secret.
        """
        if not (self._allow_key_in_query and scope["method"] == "GET"):
            return None
        parameters = scope["query_string"].split(b"&")
        keys = [text.removeprefix(_KEY_PARAMETER) for text in parameters if text.startswith(_KEY_PARAMETER)]
        scope["query_string"] = b"&".join(text for text in parameters if not text.startswith(_KEY_PARAMETER))
        return unquote_to_bytes(keys[0]).decode("latin-1") if keys else None

    def check(self, method: str, path: str, headers: Mapping[str, str], query_key: str | None = None) -> Caller:
        """Return who sent the request, or raise a `Problem` if the request is not allowed."""
        if not self._keys:
            if path not in _HEALTH_PATHS:
                self._check_host_and_origin(headers)
            return ANONYMOUS
        if method == "GET" and (path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS)):
            return ANONYMOUS
        if query_key is None:
            key = self._find_key(headers.get("authorization", ""))
        else:
            key = self._find_key(f"Bearer {query_key}")
            if key.caller.may_store:
                message = "only a read-only key may come in the query; send this key as a header"
                raise Problem(403, "key_in_query", message, "key")
        if self._rate_limit:
            key.spend_token(self._rate_limit)
        return key.caller

    def _find_key(self, authorization: str) -> _ApiKey:
        """Return the key that an `Authorization` header carries, or raise a 401."""
        scheme, _, token = authorization.partition(" ")
        digest = hashlib.sha256(token.strip().encode("latin-1")).digest()
        # Every key is compared, so the time taken does not show which key matched.
        matches = [key for key in self._keys if hmac.compare_digest(key.digest, digest)]
        if scheme.lower() != "bearer" or not matches:
            message = "send a valid API key, as `Authorization: Bearer <key>`"
            raise Problem(401, "unauthorized", message, "Authorization", headers={"WWW-Authenticate": "Bearer"})
        # Read-only keys are listed last, so a key that is set as both kinds may only read.
        return matches[-1]

    def _check_host_and_origin(self, headers: Mapping[str, str]) -> None:
        """Refuse a foreign web page. Such a page sends its `Origin`, or uses its own host name by DNS rebinding."""
        host = headers.get("host", "localhost").lower()
        if not _is_allowed_host(host, self._allowed_hosts):
            message = f"without API keys, use localhost or an IP address, or add this name to {PREFIX}ALLOWED_HOSTS"
            raise Problem(403, "forbidden_host", message, "Host")
        origin = headers.get("origin", "").lower()
        if origin and origin not in (f"http://{host}", f"https://{host}") and origin not in self._allowed_origins:
            message = f"pages of another origin may not call this service; add that origin to {PREFIX}CORS_ORIGINS"
            raise Problem(403, "forbidden_origin", message, "Origin")


def _api_keys(settings: Settings) -> list[_ApiKey]:
    """Return every key in the settings with a full token bucket, the read-only keys last."""
    groups = (
        (True, settings.api_keys, settings.named_api_keys),
        (False, settings.read_only_api_keys, settings.named_read_only_api_keys),
    )
    tokens = _bucket_size(settings.rate_limit or 0)
    keys = []
    for may_store, unnamed, named in groups:
        for name, secret in _names_and_secrets(unnamed, named):
            digest = hashlib.sha256(secret.encode()).digest()
            keys.append(_ApiKey(digest, Caller(name, may_store), tokens, time.monotonic()))
    return keys


def _names_and_secrets(unnamed: Sequence[str], named: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield the name and the secret of each key. A named key is written `name:secret`."""
    for secret in unnamed:
        # The name tells unnamed keys apart in logs and records. The hash is slow, so the name is hard to trace back.
        digest = hashlib.pbkdf2_hmac("sha256", secret.encode(), _NAME_SALT, _NAME_HASH_ROUNDS)
        yield f"key-{digest.hex()[:_NAME_DIGITS]}", secret
    for entry in named:
        name, _, secret = entry.partition(":")
        yield name, secret


def _bucket_size(rate: float) -> float:
    """A key can save up one second's requests, and always at least one request."""
    return max(rate, 1.0)


@lru_cache(maxsize=64)
def _is_allowed_host(host: str, allowed_names: frozenset[str]) -> bool:
    """Whether a `Host` header names an IP address, localhost or an allowed name, on any port."""
    is_ipv6 = host.startswith("[")
    name = host[1:].partition("]")[0] if is_ipv6 else host.partition(":")[0]
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return name == "localhost" or name in allowed_names
    return True
