"""Which ports are one bond: those of one `lag` name, of one LACP system and key, or of one database port."""

from __future__ import annotations

from collections import Counter, defaultdict
from typing import NamedTuple

from tieset_ctrl.fabric.core.part import Reconfigured, Restored, handles
from tieset_ctrl.fabric.databases.databases import DatabaseChanged, Databases
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import LinkChanged
from tieset_ctrl.fabric.switches.notices import SwitchesLeft
from tieset_ctrl.pipeline.facts import Bond
from tieset_ctrl.topology.model import Dpid, End, switch_label


class Lag(NamedTuple):
    name: str
    members: tuple[End, ...]  # in order
    shares: bool  # unicast among the members on one switch; otherwise the first live one has it all

    @property
    def ports(self) -> dict[Dpid, int]:
        """The number by which each switch knows it."""
        return dict(reversed(self.members))

    def on(self, dpid: Dpid) -> Bond:
        return Bond(self.ports[dpid], self.shares, len(self.ports) > 1)


class LagsChanged(NamedTuple):
    ends: set[End]


class Lags(Feature):
    """Owns the bonds, by each member."""

    def __init__(self, context: Context, databases: Databases) -> None:
        super().__init__(context)
        self.of: dict[End, Lag] = {}
        self._databases = databases
        self._named: dict[Dpid, dict[End, tuple[str, bool]]] = {}

    def same(self, one: End, other: End) -> bool:
        return one == other or (one in self.of and other in self.of[one].members)

    @handles(Reconfigured, Restored, SwitchesLeft)
    def _read_all(self, _: object, now: float) -> None:
        self._named = {dpid: self._names(dpid) for dpid in {*self._switches, *self._settings.config.switches}}
        self._gather()

    @handles(DatabaseChanged)
    def _read_one(self, notice: DatabaseChanged, now: float) -> None:
        if (names := self._names(notice.dpid)) != self._named.get(notice.dpid, {}):
            self._named[notice.dpid] = names
            self._gather()

    @handles(LinkChanged)
    def _leave_trunks_out(self, notice: LinkChanged, now: float) -> None:
        if any(end in self._named.get(end.dpid, ()) for end in notice.link):
            self._gather()

    def _names(self, dpid: Dpid) -> dict[End, tuple[str, bool]]:
        bridge, given = self._databases.bridge(dpid), self._settings.config.switches.get(dpid)
        rows = bridge.interfaces if bridge else {}
        sizes = Counter(row.port for row in rows.values())
        names = {
            End(dpid, port): (
                f"LACP {row.lacp_group}" if row.lacp_group else f"{row.port} of {switch_label(dpid)}",
                row.bond_mode != "active-backup",
            )
            for port, row in rows.items()
            if row.lacp_group or sizes[row.port] > 1
        }
        return names | {End(dpid, port): (name, True) for port, name in (given.lags.items() if given else ())}

    def _gather(self) -> None:
        members: dict[str, dict[End, bool]] = defaultdict(dict)
        for names in self._named.values():
            for end, (name, shares) in names.items():
                if end not in self._ports or self._ports[end].link is None:  # a bond of links is those links
                    members[name][end] = shares
        lags = (Lag(name, tuple(sorted(ends)), all(ends.values())) for name, ends in members.items())
        old, self.of = self.of, {end: lag for lag in lags for end in lag.members}
        if changed := {end for end, _ in old.items() ^ self.of.items()}:
            self._bus.publish(LagsChanged(changed))
