"""The ports and VLANs that are kept from the shared network, for as long as anything needs them."""

from __future__ import annotations

from collections import Counter, defaultdict

from tieset_ctrl.circuits.model import Endpoint
from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.core.switch import Switch
from tieset_ctrl.fabric.ports.ports import Ports
from tieset_ctrl.fabric.switches.switches import Switches
from tieset_ctrl.pipeline.facts import Reserved
from tieset_ctrl.topology.model import Dpid


class ReservedPorts:
    """Owns how many circuits and offers need each."""

    def __init__(self, settings: Settings, switches: Switches, ports: Ports) -> None:
        self._settings = settings
        self._switches = switches
        self._ports = ports
        self._counts: dict[Dpid, Counter[Reserved]] = defaultdict(Counter)

    def take(self, *endpoints: Endpoint) -> None:
        for end, vlan in endpoints:
            self._counts[end.dpid][fact := Reserved(end.port, vlan)] += 1
            self._settings.circuit_ports.add(end)
            if switch := self._switches.get(end.dpid):
                switch.put(fact)
            self._ports.reserve(end, is_whole=vlan is None)

    def give_back(self, *endpoints: Endpoint) -> None:
        for end, vlan in endpoints:
            counts, fact = self._counts[end.dpid], Reserved(end.port, vlan)
            counts -= Counter([fact])
            if fact not in counts and (switch := self._switches.get(end.dpid)):
                switch.drop(fact)
            if all(other.port != end.port for other in counts):
                self._settings.circuit_ports.discard(end)
            self._ports.release(end)

    def resync(self, switch: Switch) -> None:
        wanted = self._counts[switch.dpid]
        for fact in [
            fact for fact in switch.setup.facts if isinstance(fact, Reserved) and fact not in wanted
        ]:
            switch.drop(fact)
        for fact in wanted:
            switch.put(fact)
