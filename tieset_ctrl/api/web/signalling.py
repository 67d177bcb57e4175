"""The route by which peers' controllers speak. Only what is signed and well formed goes any further."""

from __future__ import annotations

import hmac
import logging
from http import HTTPStatus

import falcon
from falcon.asgi import Request, Response

from tieset_ctrl.api.peers import SENDER, SIGNATURE, sign
from tieset_ctrl.api.web.access import take_body
from tieset_ctrl.api.web.rpc_client import RpcClient
from tieset_ctrl.domains import wire

log = logging.getLogger(__name__)


class PeerRoute:
    """Owns the set of peers whose faults have been logged. Falcon calls it for each batch."""

    def __init__(self, rpc: RpcClient) -> None:
        self._rpc = rpc
        self._warned_of: set[str] = set()

    async def on_post(self, request: Request, response: Response) -> None:
        body = await take_body(request)
        sender = self._signer(request, body)
        if not self._rpc.settings.leads:  # the sender then tries our other controllers
            raise falcon.HTTPError(HTTPStatus.MISDIRECTED_REQUEST, description="this controller is a standby")
        self._rpc.peer_clients.note_heard(sender)
        try:
            messages, faults = wire.decode(body)
        except wire.MalformedSignal as fault:
            messages, faults = [], [str(fault)]
        if messages and not self._rpc.pass_on(sender, messages):
            raise falcon.HTTPServiceUnavailable(description="the controller is not keeping up")
        if faults:
            if sender not in self._warned_of:
                self._warned_of.add(sender)
                log.warning("dropping what %s sends amiss: %s", sender, faults[0])
            raise falcon.HTTPBadRequest(description=faults[0])
        response.status = falcon.HTTP_NO_CONTENT

    def _signer(self, request: Request, body: bytes) -> str:
        """A stranger gets the same work and the same answer as a wrong secret, and so learns no names."""
        settings, sender = self._rpc.settings, request.get_header(SENDER) or ""
        peer = settings.peers.get(sender)
        expected = sign(peer.secret if peer else "", sender, settings.domain, body)
        if not (
            hmac.compare_digest(expected.encode(), (request.get_header(SIGNATURE) or "").encode()) and peer
        ):
            raise falcon.HTTPForbidden(description="this is not signed by a peer of this domain")
        return sender
