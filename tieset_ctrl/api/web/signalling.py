"""The route by which peers' controllers speak. Only what is signed, new and well formed goes further."""

from __future__ import annotations

import hmac
import logging
import secrets
from http import HTTPStatus

import falcon
from falcon.asgi import Request, Response

from tieset_ctrl.api.peers import NONCE, NONCE_BYTES, SENDER, SIGNATURE, sign
from tieset_ctrl.api.web.access import take_body
from tieset_ctrl.api.web.rpc_client import RpcClient
from tieset_ctrl.domains import wire

log = logging.getLogger(__name__)


class PeerRoute:
    """Owns each peer's nonce, and the set of peers whose faults have been logged. Falcon calls it."""

    def __init__(self, rpc: RpcClient) -> None:
        self._rpc = rpc
        self._warned_of: set[str] = set()
        self._nonces: dict[str, str] = {}
        self._nonces_are_of: object = None

    async def on_post(self, request: Request, response: Response) -> None:
        body = await take_body(request)
        nonce, fresh = request.get_header(NONCE), secrets.token_hex(NONCE_BYTES)
        response.set_header(NONCE, fresh)  # even for a stranger, so that no refusal looks like version 1's
        sender, version = self._signer(request, body, nonce), 1 if nonce is None else wire.VERSION
        if not self._rpc.settings.leads:  # the sender then tries our other controllers
            raise falcon.HTTPError(HTTPStatus.MISDIRECTED_REQUEST, description="this controller is a standby")
        if nonce is not None:
            self._spend(sender, nonce, fresh, response)
        if not self._rpc.peer_clients.note_heard(sender, version):
            self._warn(sender, "no nonce, so this is a replay, or a downgrade, which needs a new secret")
            raise falcon.HTTPForbidden(description="this peer has used a nonce before, and so must now")
        try:
            messages, faults = wire.decode(body, version)
        except wire.MalformedSignal as fault:
            messages, faults = [], [str(fault)]
        if messages and not self._rpc.pass_on(sender, messages):
            raise falcon.HTTPServiceUnavailable(description="the controller is not keeping up")
        if faults:
            self._warn(sender, faults[0])
            raise falcon.HTTPBadRequest(description=faults[0])
        response.status = falcon.HTTP_NO_CONTENT

    def _spend(self, sender: str, nonce: str, fresh: str, response: Response) -> None:
        """None outlives this process, or its term as leader. A replay changes nothing, not even the nonce."""
        if self._nonces_are_of is not self._rpc.settings:
            self._nonces, self._nonces_are_of = {}, self._rpc.settings
        expected = self._nonces.setdefault(sender, fresh)
        if nonce != expected:
            response.set_header(NONCE, expected)
            raise falcon.HTTPConflict(description="the nonce is not the one that was last given")
        self._nonces[sender] = fresh

    def _warn(self, sender: str, fault: str) -> None:
        if sender not in self._warned_of:
            self._warned_of.add(sender)
            log.warning("dropping what %s sends amiss: %s", sender, fault)

    def _signer(self, request: Request, body: bytes, nonce: str | None) -> str:
        """A stranger gets the same work and the same answer as a wrong secret, and so learns no names."""
        settings, sender = self._rpc.settings, request.get_header(SENDER) or ""
        peer = settings.peers.get(sender)
        expected = sign(peer.secret if peer else "", sender, settings.domain, body, nonce)
        if not (
            hmac.compare_digest(expected.encode(), (request.get_header(SIGNATURE) or "").encode()) and peer
        ):
            raise falcon.HTTPForbidden(description="this is not signed by a peer of this domain")
        return sender
