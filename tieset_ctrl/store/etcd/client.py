"""The few calls of etcd's v3 JSON gateway that the store needs, over whichever endpoint answers."""

from __future__ import annotations

import base64
import json
import ssl
from http import HTTPStatus
from typing import Any, NamedTuple, TypeAlias

import urllib3

from tieset_ctrl.config import Address
from tieset_ctrl.config.etcd import EtcdPlace
from tieset_ctrl.config.model import EtcdConfig
from tieset_ctrl.errors import Unavailable, UserError
from tieset_ctrl.escaping import escaped

Request: TypeAlias = dict[str, Any]

TIMEOUT = 1.0  # so that a lease outlasts one member that hangs

_UNAVAILABLE = 14  # gRPC's code
_NO_GATEWAY = (
    "its JSON gateway is off, as it may be under --config-file until that says `enable-grpc-gateway: true`; "
    "or it is not etcd 3.4 or later"
)
_GATEWAY_REFUSED = (
    "its JSON gateway cannot connect to it. Unless it is stopping, check that etcd's own certificate has "
    "clientAuth as well as serverAuth, and is from an authority in its --trusted-ca-file"
)


class Value(NamedTuple):
    key: str  # without the cluster's prefix
    data: bytes
    created: int  # revisions
    modified: int
    lease: int


class Result(NamedTuple):
    succeeded: bool
    revision: int
    values: dict[str, Value]  # from every range that was read


class EtcdClient:
    """Owns the connections to etcd, and which endpoint to try first."""

    def __init__(self, place: EtcdPlace, config: EtcdConfig) -> None:
        self._place = place
        self._prefix = f"/tieset/{place.cluster}/"
        self._scheme = "https" if config.ca else "http"
        self._pool = urllib3.PoolManager(maxsize=4, retries=False, ssl_context=_context(config))
        self._preferred = place.endpoints[0]

    def grant(self, seconds: int) -> int:
        return int(self._call("lease/grant", {"TTL": seconds})["ID"])

    def renew(self, lease: int) -> int:
        """The seconds for which it now lasts: 0 if it has expired."""
        return int(self._call("lease/keepalive", {"ID": str(lease)}).get("TTL", 0))

    def revoke(self, lease: int) -> None:
        self._call("lease/revoke", {"ID": str(lease)})

    def txn(
        self,
        conditions: list[Request],
        then: list[Request],
        otherwise: list[Request],
        timeout: float = TIMEOUT,
    ) -> Result:
        reply = self._call("kv/txn", {"compare": conditions, "success": then, "failure": otherwise}, timeout)
        found = (
            kv for each in reply.get("responses", ()) for kv in each.get("response_range", {}).get("kvs", ())
        )
        values = {value.key: value for value in map(self._value, found)}
        return Result(reply.get("succeeded", False), int(reply["header"]["revision"]), values)

    def created_at(self, key: str, revision: int) -> Request:
        """With 0, that there is no such key."""
        return {"key": self._key(key), "target": "CREATE", "create_revision": str(revision)}

    def modified_at(self, key: str, revision: int) -> Request:
        return {"key": self._key(key), "target": "MOD", "mod_revision": str(revision)}

    def get(self, key: str, end: str | None = None, revision: int = 0) -> Request:
        span = {"key": self._key(key)} | ({"range_end": self._key(end)} if end else {})
        return {"request_range": span | {"revision": str(revision)}}

    def put(self, key: str, data: bytes, lease: int = 0) -> Request:
        return {"request_put": {"key": self._key(key), "value": _encoded(data), "lease": str(lease)}}

    def delete(self, key: str, end: str) -> Request:
        return {"request_delete_range": {"key": self._key(key), "range_end": self._key(end)}}

    def close(self) -> None:
        self._pool.clear()

    def _key(self, key: str) -> str:
        return _encoded((self._prefix + key).encode())

    def _value(self, kv: Any) -> Value:
        key = base64.b64decode(kv["key"]).decode(errors="replace").removeprefix(self._prefix)
        numbers = (int(kv.get(name, 0)) for name in ("create_revision", "mod_revision", "lease"))
        return Value(key, base64.b64decode(kv.get("value", "")), *numbers)

    def _call(self, method: str, request: Request, timeout: float = TIMEOUT) -> Any:
        """Each call can be repeated safely, since every write is conditional."""
        body, causes = json.dumps(request).encode(), []
        for endpoint in sorted(self._place.endpoints, key=lambda each: each != self._preferred):
            try:
                reply = self._post(endpoint, method, body, timeout)
            except (urllib3.exceptions.HTTPError, OSError, ValueError) as error:
                causes.append(f"{endpoint}: {_cause(error)}")
            else:
                self._preferred = endpoint
                return reply
        raise Unavailable(f"etcd cannot be used ({'; '.join(causes)})")

    def _post(self, endpoint: Address, method: str, body: bytes, timeout: float) -> Any:
        response = self._pool.request(
            "POST",
            f"{self._scheme}://{endpoint}/v3/{method}",
            body=body,
            headers={"Content-Type": "application/json"},
            timeout=timeout,
            redirect=False,
        )
        try:
            reply = json.loads(response.data)
            reply = reply.get("result", reply)  # a renewal comes as a stream of one
            if "header" in reply:
                return reply
            # A stream wraps its error. Before 3.6, any other repeats its message as `error`.
            error = reply["error"] if isinstance(reply.get("error"), dict) else reply
            message, code = error.get("message") or error["error"], error.get("code", error.get("grpc_code"))
            # etcd's own errors are marked. The gateway's mean that it cannot reach the server behind it.
            if code == _UNAVAILABLE and self._scheme == "https" and not message.startswith("etcdserver:"):
                message = _GATEWAY_REFUSED
        except (ValueError, LookupError, TypeError, AttributeError):
            message = f"status {response.status}, and not etcd 3.4 or later over {self._scheme}"
            if response.status == HTTPStatus.NOT_FOUND:
                message = _NO_GATEWAY
        raise ValueError(message)


def _encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _cause(error: BaseException) -> str:
    if isinstance(error, urllib3.exceptions.ReadTimeoutError):
        return "no answer in time"
    root = error.__cause__ or next((each for each in error.args if isinstance(each, BaseException)), None)
    if root is not None:
        return _cause(root)
    text = getattr(error, "verify_message", None) or getattr(error, "strerror", None) or error
    return escaped(str(text))[:200]


def _context(config: EtcdConfig) -> ssl.SSLContext | None:
    def refuse_passphrase() -> str:
        raise UserError(f"etcd.tls.key {config.key} has a passphrase; give a key without one")

    if config.ca is None:
        return None
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(config.ca)
    except OSError as error:
        raise UserError(f"etcd.tls.ca {config.ca} is not a certificate in PEM: {error.strerror}") from None
    try:
        if config.certificate:
            context.load_cert_chain(config.certificate, config.key, refuse_passphrase)
    except OSError as error:
        pair = f"{config.certificate} and {config.key}"
        raise UserError(
            f"etcd.tls: {pair} are not a certificate and its key in PEM: {error.strerror}"
        ) from None
    return context
