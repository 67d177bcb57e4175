"""What the controller keeps across a restart."""

from __future__ import annotations

import hmac
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from tieset_ctrl.circuits.ledger import Reservation
from tieset_ctrl.circuits.lsp import Lsp
from tieset_ctrl.domains.legs import Crossing, Leg, LegStage
from tieset_ctrl.domains.messages import Request
from tieset_ctrl.domains.model import Key
from tieset_ctrl.domains.orders import Order
from tieset_ctrl.fabric.core.bridge import Bridge
from tieset_ctrl.pipeline.detours import Detours
from tieset_ctrl.pipeline.entries import HostKey, Mac
from tieset_ctrl.pipeline.wrap import Wrap
from tieset_ctrl.topology.model import Dpid, End, Link

Target: TypeAlias = Link | Dpid  # of a drain


class LinkSnapshot(NamedTuple):
    mbps: float
    alive: bool
    trees: tuple[int, ...]  # whose agents have it in their tree
    open: tuple[int, ...]  # the trees whose unicast frames it may pass
    flooding: bool
    home: bool = False  # whether the first tree's home tree holds it


class DetoursSnapshot(NamedTuple):
    armed: Detours | None
    disarmed: tuple[Detours, ...] = ()  # a switch may still have them


class SubPathSnapshot(NamedTuple):
    lsps: tuple[Lsp, Lsp]  # from end `a`, and from end `b`
    entered: bool


class CircuitSnapshot(NamedTuple):
    reservation: Reservation
    number: int
    sub_paths: tuple[SubPathSnapshot, ...]
    has_yielded: bool = False  # an end, to its twin


class LegSnapshot(NamedTuple):
    request: Request
    inlet: Crossing | None
    outlet: Crossing | None
    stage: LegStage
    links: tuple[str, ...]

    @classmethod
    def of(cls, leg: Leg) -> LegSnapshot:
        request = leg.request._replace(tries=0, crankbacks=0, route=(), excluded=frozenset())
        return cls(request, leg.inlet, leg.outlet, leg.stage, leg.links)


@dataclass(frozen=True)
class Snapshot:
    """A switch's own tables overrule all this once it connects. Until then it is the best guess."""

    key: bytes = field(repr=False)  # signs the probes
    switches: Mapping[Dpid, int] = field(default_factory=dict)  # → its number in the tables
    links: Mapping[Link, LinkSnapshot] = field(default_factory=dict)
    wraps: Mapping[Wrap, bool] = field(default_factory=dict)  # → whether its heads use it
    hosts: Mapping[HostKey, End] = field(default_factory=dict)
    last_label: int | None = None
    drained: frozenset[Target] = frozenset()
    events: Mapping[int, dict[str, Any]] = field(default_factory=dict)
    circuits: Mapping[str, CircuitSnapshot] = field(default_factory=dict)
    orders: Mapping[str, Order] = field(default_factory=dict)
    legs: Mapping[Key, LegSnapshot] = field(default_factory=dict)
    converged: bool = False  # for a standby to report
    detours: Mapping[Link, DetoursSnapshot] = field(default_factory=dict)
    bridges: Mapping[Dpid, Bridge] = field(default_factory=dict)
    designated: Mapping[End, tuple[str, bool]] = field(default_factory=dict)  # → its bond, and if it still is
    names: Mapping[Dpid, str] = field(default_factory=dict)  # the bridges' own
    addresses: Mapping[Dpid, tuple[Mac, ...]] = field(default_factory=dict)  # of some of each switch's ports
    inherited: frozenset[tuple[str, str]] = frozenset()  # the kind and id of what an earlier network left
    drained_borders: frozenset[str] = frozenset()
    upgraded_peers: frozenset[str] = frozenset()  # by their secrets' ids

    @property
    def network(self) -> int:
        """Marks the tables that were written with this snapshot."""
        return int.from_bytes(hmac.digest(self.key, b"network", "sha256")[:7], "big") | 1 << 56
