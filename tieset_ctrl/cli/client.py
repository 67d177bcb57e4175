"""Asks a running controller. `http.client` uses no proxy and follows no redirect, so no token strays."""

from __future__ import annotations

import argparse
import http.client
import json
import ssl
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from typing import Any

from tieset_ctrl.cli.endpoint import find_endpoint
from tieset_ctrl.cli.exits import NoController
from tieset_ctrl.errors import NotFound, Refusal, UserError

TIMEOUT = 20.0  # seconds of silence; an idle stream has a heartbeat
MAX_BYTES = 1 << 27


class ApiClient:
    def __init__(self, options: argparse.Namespace, to_change: bool = False) -> None:
        self._endpoint = find_endpoint(options, to_change)

    def get(self, route: str) -> Any:
        return self.ask("GET", route)

    def ask(self, method: str, route: str, sent: object = None) -> Any:
        with self._response(method, route, sent) as response:
            body = response.read(MAX_BYTES)
            return None if response.status == http.client.NO_CONTENT else self._decode(body)

    def stream(self, route: str) -> Iterator[Any]:
        """The data of server-sent events, until the controller hangs up."""
        with self._response("GET", route) as response, suppress(OSError, http.client.HTTPException):
            while (line := response.readline(MAX_BYTES)).endswith(b"\n"):
                if line.startswith(b"data:"):
                    yield self._decode(line.removeprefix(b"data:"))

    @contextmanager
    def _response(self, method: str, route: str, sent: object = None) -> Iterator[http.client.HTTPResponse]:
        endpoint = self._endpoint
        headers = {"Authorization": f"Bearer {endpoint.token}"} if endpoint.token else {}
        body = None if sent is None else json.dumps(sent)
        if body:
            headers["Content-Type"] = "application/json"
        try:
            with closing(self._connection()) as connection:
                connection.request(method, f"{endpoint.prefix}/api/v1/{route}", body, headers)
                with connection.getresponse() as response:
                    self._check(response)
                    yield response
        except ssl.SSLCertVerificationError as error:
            raise UserError(
                f"the certificate of {endpoint} is not trusted ({error.verify_message}); "
                "give its CA with --ca, and use a name that it bears"
            ) from None
        except (OSError, http.client.HTTPException, UnicodeError) as error:
            raise NoController(f"no controller answers on {endpoint} ({self._cause(error)})") from None

    def _connection(self) -> http.client.HTTPConnection:
        address, tls = self._endpoint.address, self._endpoint.tls
        if tls:
            return http.client.HTTPSConnection(*address, timeout=TIMEOUT, context=tls)
        return http.client.HTTPConnection(*address, timeout=TIMEOUT)

    def _cause(self, error: Exception) -> str:
        if isinstance(error, ssl.SSLError):
            return f"TLS failed: {error.reason}; it may serve http://"
        if isinstance(error, ConnectionResetError | http.client.HTTPException) and not self._endpoint.tls:
            return "no HTTP came back; it may serve https://"
        return f"{getattr(error, 'strerror', None) or error}; start one, or give --api"

    def _check(self, response: http.client.HTTPResponse) -> None:
        status = response.status
        is_ours = response.getheader("Server") == "tieset"
        if 300 <= status < 400:
            if is_ours and (leader := self._problem(response).get("leader")):
                raise UserError(
                    f"{self._endpoint} is a standby, and this needs the leader: repeat it with --api {leader}"
                )
            raise NoController(f"{self._endpoint} answers with a redirect, which is not followed")
        if not is_ours:
            raise NoController(f"what answers on {self._endpoint} is not a tieset controller")
        if status < 300:
            return
        if status == http.client.UNAUTHORIZED:
            wrong = "refuses this token" if self._endpoint.token else "asks for a token"
            raise UserError(f"the controller {wrong}: set $TIESET_TOKEN, or give --token-file or --config")
        detail = self._problem(response).get("detail", f"{status} {response.reason}")
        if status >= 500 or status == http.client.TOO_MANY_REQUESTS:
            raise NoController(f"the controller cannot do that now: {detail}")
        raise {404: NotFound, 409: Refusal}.get(status, UserError)(detail)

    def _problem(self, response: http.client.HTTPResponse) -> dict[str, Any]:
        with suppress(NoController):
            if isinstance(document := self._decode(response.read(MAX_BYTES)), dict):
                return document
        return {}

    def _decode(self, body: bytes) -> Any:
        try:
            return json.loads(body)
        except (ValueError, RecursionError):
            raise NoController(f"the answer from {self._endpoint} is cut short, or is not JSON") from None
