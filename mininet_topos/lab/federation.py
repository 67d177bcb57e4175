"""The four domains on Open vSwitch, each with its own controller."""

from __future__ import annotations

import secrets
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from mininet_topos.domains import NAMES, DomainLayout
from mininet_topos.lab.controller import Controller, place_in_lab
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.network import Network
from mininet_topos.lab.traffic import Report, Stream, Traffic, unicast
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.model import Dpid, End, Link


class _Part(NamedTuple):
    switches: Collection[Dpid]
    links: Collection[Link]
    failed: Collection[Link]


class Federation:
    """Owns the domains' controllers, and the key from which their secrets are made."""

    def __init__(
        self,
        plan: DomainLayout,
        network: Network,
        launcher: str,
        scheme: str,
        scripts: Mapping[str, Path] | None = None,
    ) -> None:
        """`scripts` gives some domains another installation's launcher."""
        self.plan = plan
        self.network = network
        self.customers = {name: network.hosts[plan.customer(name)] for name in NAMES}
        self._places = {name: place_in_lab(number) for number, name in enumerate(NAMES)}
        self._key = secrets.token_hex(16)
        self.controllers = {
            name: Controller(launcher, self.config(name, scheme), (scripts or {}).get(name), place)
            for name, place in self._places.items()
        }

    def port(self, name: str) -> End:
        return self.network.port_of(self.customers[name])

    def use(self, scheme: str) -> None:
        for name, controller in self.controllers.items():
            controller.reload(self.config(name, scheme))

    def order(self, name: str, mbps: float) -> Any:
        """From the west's customer to the east's. Gives the circuit once it is up."""

        def is_accepted() -> bool:
            try:
                self.controllers["west"].add_circuit(
                    name, self.port("west"), self.port("east"), mbps, domain="east"
                )
            except LabError as error:
                if "no domain named" not in str(error):
                    raise
                return False
            return True

        wait_for("the west to hear of the east", is_accepted)
        return self.wait_up(name)

    def wait_up(self, name: str, without: str | None = None) -> Any:
        def circuit() -> Any:
            found = self.controllers["west"].get(f"circuits/{name}")
            return found if found["state"] == "up" and without not in found["domains"] else None

        return wait_for(f"the circuit {name} to be up", circuit)

    def streams(self, interval: float = 0.001) -> list[Stream]:
        west, east = self.customers["west"], self.customers["east"]
        return [unicast(west, east, interval), unicast(east, west, interval)]

    def cut_under_traffic(self, link: Link, interval: float = 0.001) -> Report:
        with Traffic(self.streams(interval)) as traffic:
            self.network.cut(link)
            traffic.wait_flowing()
            self.wait_converged()
            traffic.wait_flowing()
        return traffic.report

    def wait_through(self, name: str, domain: str) -> None:
        """Until the circuit crosses that domain, and has left its old route."""
        wait_for(f"{name} to cross {domain}", lambda: domain in self.wait_up(name)["domains"])
        self.wait_converged()

    def wait_converged(self) -> None:
        """Until every controller is at rest, hears its peers, and sees its borders as they are."""
        for name, controller in self.controllers.items():
            wait_for(f"{name} to see its peers", partial(self._sees_peers, name))
            controller.wait_converged(
                _Part(self.plan.switches[name], self.plan.links[name], self.network.failed)
            )

    def _sees_peers(self, name: str) -> bool:
        return all(
            peer["state"] == "up"
            and peer["borders"][0]["up"] == (self.plan.border(name, peer["name"]) not in self.network.failed)
            for peer in self.controllers[name].get("peers")
        )

    def config(self, name: str, scheme: str) -> dict[str, Any]:
        urls = {peer: f"http://{place.api}" for peer, place in self._places.items()}
        return self.plan.config(name, scheme, [self.port(name)], urls, self._key)


@contextmanager
def federation(
    launcher: str = "tieset", scheme: str = "crankback-e2e", scripts: Mapping[str, Path] | None = None
) -> Iterator[Federation]:
    plan = DomainLayout()
    with Network(plan.topology) as network, ExitStack() as stack:
        whole = Federation(plan, network, launcher, scheme, scripts)
        for name, controller in whole.controllers.items():
            stack.enter_context(controller)
            network.connect(controller.place.openflow, plan.switches[name])
        whole.wait_converged()
        yield whole
