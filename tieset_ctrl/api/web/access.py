"""Who may ask what. docs/operating/security.md gives the reasons."""

from __future__ import annotations

import hashlib
import hmac
import ipaddress
import re
from collections.abc import Callable
from enum import IntEnum

import falcon
from falcon.asgi import Request, Response

from tieset_ctrl.api import peers
from tieset_ctrl.api.messages import ApiSettings
from tieset_ctrl.domains import wire

MAX_BODY_BYTES = 1 << 16
MAX_HEADER_BYTES = 1 << 15
MAX_TARGET_BYTES = 1 << 14  # room for the longest request that the OpenAPI document allows

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' data:; object-src 'none'; base-uri 'none'; "
        "form-action 'self'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",  # with `no-referrer`, a page's own Origin may be sent as `null`
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_HOST = re.compile(r"(?:\[(?P<v6>[^\]]+)\]|(?P<name>[^:]+))(?::[0-9]*)?")


class Right(IntEnum):
    NONE = 0
    READ = 1
    CHANGE = 2


class AccessControl:
    """Checks hosts, origins and tokens by the latest settings. Falcon and each route call it."""

    def __init__(self, settings: Callable[[], ApiSettings]) -> None:
        self._settings = settings

    async def process_request(self, request: Request, response: Response) -> None:
        """Falcon calls this before it looks for the route."""
        response.set_headers(_HEADERS)
        _check_head(request)
        if request.path != peers.ROUTE:  # a peer may know us by any name, and no page can sign as one
            self._check_host(request)
        _check_origin(request)

    @property
    def needs_token(self) -> bool:
        return bool(self._settings().admin_token or self._settings().read_token)

    def right_of(self, request: Request) -> Right:
        if not self.needs_token:
            return Right.CHANGE
        settings = self._settings()
        scheme, _, token = (request.get_header("Authorization") or "").partition(" ")
        offered = token.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
        is_admin, is_reader = _matches(offered, settings.admin_token), _matches(offered, settings.read_token)
        return Right.CHANGE if is_admin else Right.READ if is_reader else Right.NONE

    def require(self, request: Request, needed: Right) -> None:
        right = self.right_of(request)
        if right < needed and right is Right.NONE:
            offered = request.get_header("Authorization")
            raise falcon.HTTPUnauthorized(
                description="the token is wrong"
                if offered
                else "send a token: `Authorization: Bearer TOKEN`",
                challenges=['Bearer realm="tieset"'],
            )
        if right < needed:
            raise falcon.HTTPForbidden(description="this token may only read; changes need the admin token")

    def _check_host(self, request: Request) -> None:
        """A page can point a name of its own at us (DNS rebinding), but it cannot own an address."""
        if (header := request.get_header("Host")) is None:  # HTTP/1.0, so not a browser
            return
        found = _HOST.fullmatch(header.lower())
        host = (found["v6"] or found["name"]).removesuffix(".") if found else ""
        if host not in ("localhost", *self._settings().hosts) and not _is_address(host):
            raise falcon.HTTPForbidden(
                description="the Host header is not a name of this controller; add the name to api.hosts"
            )


async def take_body(request: Request) -> bytes:
    """Even where a route wants none: a change must not be made for a request that is then refused."""
    data = await request.stream.read(_body_limit(request) + 1)
    _check_length(request, len(data))
    return data


def _check_head(request: Request) -> None:
    if len(request.scope["raw_path"]) + len(request.scope["query_string"]) > MAX_TARGET_BYTES:
        raise falcon.HTTPBadRequest(description=f"a path and query may have at most {MAX_TARGET_BYTES} bytes")
    if sum(len(name) + len(value) for name, value in request.scope["headers"]) > MAX_HEADER_BYTES:
        raise falcon.HTTPRequestHeaderFieldsTooLarge(
            description=f"the headers may have at most {MAX_HEADER_BYTES} bytes"
        )
    _check_length(request, request.content_length or 0)


def _check_origin(request: Request) -> None:
    origin, host = request.get_header("Origin"), request.get_header("Host")
    schemes = {"https", request.scheme}  # a proxy in front may have added TLS
    foreign = origin is not None and origin.lower() not in {f"{each}://{host}".lower() for each in schemes}
    # Images and scripts are fetched with no Origin. Following a link to the dashboard is fine.
    embedded = request.get_header("Sec-Fetch-Site") in ("cross-site", "same-site") and (
        request.get_header("Sec-Fetch-Dest") != "document"
    )
    if foreign or embedded:
        raise falcon.HTTPForbidden(description="requests from another site's pages are refused")


def _body_limit(request: Request) -> int:
    return wire.MAX_BYTES if request.path == peers.ROUTE else MAX_BODY_BYTES


def _check_length(request: Request, length: int) -> None:
    if length > (limit := _body_limit(request)):
        raise falcon.HTTPContentTooLarge(description=f"a body may have at most {limit} bytes")


def _matches(offered: bytes, token: str | None) -> bool:
    """Digests have one length, so the time taken tells nothing even of the token's length."""
    if not token:
        return False
    return hmac.compare_digest(hashlib.sha256(offered).digest(), hashlib.sha256(token.encode()).digest())


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
