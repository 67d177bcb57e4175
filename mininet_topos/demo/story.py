"""What the demo does and says, whichever switches it runs on."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence, Sized
from typing import Any

from mininet_topos.lab.controller import AnyNetwork, Controller
from tieset_ctrl.escaping import escaped
from tieset_ctrl.quantities import counted
from tieset_ctrl.topology.model import Dpid, Link, Topology

# Sooner than the default, so that nobody waits long to see the tree go back.
CONFIG = {"recovery": {"revert_after": 1}}


class Story(ABC):
    """Owns the names to print, and the count of failures shown."""

    def __init__(self, topology: Topology, network: AnyNetwork, controller: Controller) -> None:
        self._cabling = network
        self._controller = controller
        self._switch_names: dict[Dpid, str] = {dpid: escaped(name) for dpid, name in topology.names.items()}
        self._names = {
            link.id: "-".join(self._switch_names[end.dpid] for end in link) for link in topology.links
        }
        if len(set(self._names.values())) < len(self._names):  # Parallel links need their ports.
            self._names = {link.id: link.id for link in topology.links}
        self._failures = 0

    def tell(self, cuts: int) -> None:
        self._introduce()
        links = self._controller.protected_links(self._cabling)
        if not links:
            print("\nNo link of this network has a way round, so there is no cut to heal.")
        elif cuts:
            print(f"\n{self._method()}")
            for link in links[:cuts]:
                self._episode(link, "Cut {}", self._cut)
            self._more_episodes(links[0])
            self._episode(links[-1], "Cut {} with the controller frozen", self._cut_while_frozen)
            print(f"\nHealed {counted(self._failures, 'failure')}{self._verdict()} No frame arrived twice.")

    @abstractmethod
    def _greet(self) -> str:
        """Check that hosts reach each other, and say so."""

    @abstractmethod
    def _method(self) -> str:
        """How each failure is observed."""

    @abstractmethod
    def _cut(self, link: Link) -> None:
        """This and the next two print what they saw, and return once the controller has converged."""

    @abstractmethod
    def _cut_while_frozen(self, link: Link) -> None: ...

    @abstractmethod
    def _repair(self, link: Link) -> None: ...

    @abstractmethod
    def _verdict(self) -> str:
        """Goes on from "Healed 4 failures". Raises LabError if any frame arrived twice."""

    def _more_episodes(self, link: Link) -> None:  # noqa: B027 (optional)
        """Failures that only these switches can show."""

    def _introduce(self) -> None:
        tree = self._listed(link.id for link in self._controller.tree(self._cabling))
        print(f"\nThe controller chose the tree {tree}" if tree else "\nThere is no link, and so no tree.")
        for tieset in self._controller.get("tiesets"):
            ring, blocked = self._listed(tieset["links"]), self._names[tieset["cotree_link"]]
            print(f"  tie-set {ring}, blocked at {blocked}")
        print(self._greet())

    def _episode(self, link: Link, title: str, fail: Callable[[Link], None]) -> None:
        print("\n" + title.format(self._names[link.id]))
        before = self._controller.last_event_id()
        fail(link)
        self._failures += 1
        for event in self._controller.events("recovery", after=before):
            self._explain(event)
        self._repair(link)

    def _explain(self, event: Any) -> None:
        if event["tieset"]:
            say("tie-set", f"{self._listed(event['tieset']['links'])}, opened {self._names[event['opened']]}")
        say("messages", ", ".join(f"{count} {name}" for name, count in event["messages"].items()) or "none")
        say("steps", self._steps(event["steps"]))

    def _steps(self, steps: list[Any]) -> str:
        return ", ".join(f"{step['name']} {step['ms']:.0f}" for step in steps) + " (ms)"

    def _listed(self, link_ids: Iterable[str]) -> str:
        return " ".join(self._names[link_id] for link_id in link_ids)


def greeting(first_host: str, parts: Sequence[Sized]) -> str:
    """After the first host of each part has reached the others of that part."""
    if len(parts) > 1:
        return f"The network is in {counted(len(parts), 'part')}, and a host can reach only those of its own."
    return f"{first_host} " + (
        "and every other host reach each other." if len(parts[0]) > 1 else "is the only host."
    )


def announce_dashboard(api: str, stays: bool) -> None:
    print(f"The dashboard is at http://{api}/" + " (with --prompt it stays after the demo)" * (not stays))


def say(label: str, text: str) -> None:
    print(f"  {label:9} {text}")
