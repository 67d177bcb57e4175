"""Makes the probes that a port sends."""

from __future__ import annotations

import itertools

from tieset_ctrl.fabric.core.protocol import SendFrame
from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.ports.links import Links
from tieset_ctrl.fabric.ports.port import ROUNDS, Port
from tieset_ctrl.fabric.ports.probes import Probe, Prober, fresh_source
from tieset_ctrl.fabric.switches.switches import Switches


class ProbeSender:
    """Owns the nonces. A probe bears its port's latest."""

    def __init__(
        self, settings: Settings, switches: Switches, links: Links, prober: Prober, first_nonce: int
    ) -> None:
        self._settings = settings
        self._switches = switches
        self._links = links
        self._prober = prober
        self._nonces = itertools.count(first_nonce)

    def renew_nonce(self, port: Port) -> None:
        port.nonces = [*port.nonces, next(self._nonces)][-ROUNDS:]

    def lldp(self, port: Port) -> SendFrame:
        return SendFrame(*port.end, self._prober.lldp(self._probe(port), port.mac))

    def syn(self, port: Port) -> SendFrame:
        """The kernel's cache outlives `ovs-vswitchd`, so a switch that we cannot hear gets a frame that no
        cache has met. Only a known trunk is sure to pass the priority tag.
        """
        probe, is_border = self._probe(port), self._settings.pinned_role(port.end) == "border"
        is_unheard = is_border or (port.peer is not None and not self._switches.is_responsive(port.peer.dpid))
        source = fresh_source(probe) if is_unheard else port.mac
        is_urgent = is_border or port.link in self._links.alive
        return SendFrame(*port.end, self._prober.syn(probe, source, is_urgent))

    def padded_syn(self, port: Port, size: int) -> tuple[int, SendFrame]:
        """For a trunk, with `size` bytes after its tag. Its nonce, which comes first, is not the port's."""
        nonce = next(self._nonces)
        return nonce, SendFrame(*port.end, self._prober.syn(Probe(port.end, nonce), port.mac, True, size))

    def _probe(self, port: Port) -> Probe:
        if not port.nonces:
            self.renew_nonce(port)
        return Probe(port.end, port.nonces[-1])
