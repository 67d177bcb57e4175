"""The samples of the comparison with RSTP, summed up and held against the project's targets."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from enum import Enum
from statistics import median
from typing import Any, NamedTuple

from tieset_ctrl.quantities import counted
from tieset_ctrl.topology.model import Dpid


class Contender(str, Enum):
    TIESET = "tieset"
    FLOOR = "floor"
    RSTP = "RSTP"


class LinkChange(str, Enum):
    CUT = "cut"
    REPAIR = "repair"
    #: Of a transit switch, whose links all fail together.
    POWER_CUT = "power cut"


@dataclass(frozen=True)
class Sample:
    """One trial. Each time is that of the stream of its kind that lost most."""

    contender: Contender
    event: LinkChange
    #: Or the switch that died.
    link: str
    across_ms: float
    far_ms: float
    broadcast_ms: float
    duplicates: int

    @property
    def lost_ms(self) -> float:
        """Of unicast frames."""
        return max(self.across_ms, self.far_ms)


class Summary(NamedTuple):
    event: LinkChange
    contender: Contender
    trials: int
    median_ms: float
    worst_ms: float
    total_ms: float
    far_total_ms: float
    broadcast_total_ms: float
    duplicates: int
    broadcast_median_ms: float = 0.0
    broadcast_worst_ms: float = 0.0


class Target(NamedTuple):
    target: str
    measured: float
    bound: float
    met: bool


@dataclass
class RstpComparison:
    rstp_root: Dpid
    #: How many links forward in both trees and have a way round. The cuts are drawn from them.
    candidate_links: int
    far_pairs: list[tuple[Dpid, Dpid]]
    tcp_path: list[Dpid]
    samples: list[Sample] = field(default_factory=list)
    tcp_mbps: dict[Contender, list[float]] = field(default_factory=dict)

    def trials(self, contender: Contender, event: LinkChange) -> list[Sample]:
        return [each for each in self.samples if (each.contender, each.event) == (contender, event)]

    def summary(self, contender: Contender, event: LinkChange) -> Summary:
        trials = self.trials(contender, event)
        lost = [each.lost_ms for each in trials]
        return Summary(
            event,
            contender,
            trials=len(trials),
            median_ms=round(median(lost), 2),
            worst_ms=max(lost),
            total_ms=round(sum(lost), 1),
            far_total_ms=round(sum(each.far_ms for each in trials), 1),
            broadcast_total_ms=round(sum(each.broadcast_ms for each in trials), 1),
            duplicates=sum(each.duplicates for each in trials),
            broadcast_median_ms=round(median(each.broadcast_ms for each in trials), 2),
            broadcast_worst_ms=max(each.broadcast_ms for each in trials),
        )

    def summaries(self) -> list[Summary]:
        return [
            self.summary(who, event) for event in LinkChange for who in Contender if self.trials(who, event)
        ]

    def targets(self) -> list[Target]:
        def at_most(target: str, measured: float, bound: float) -> Target:
            return Target(target, round(measured, 2), round(bound, 2), measured <= bound)

        cut, floor, rstp_cut = (self.summary(contender, LinkChange.CUT) for contender in Contender)
        repair, rstp_repair = (
            self.summary(who, LinkChange.REPAIR) for who in (Contender.TIESET, Contender.RSTP)
        )
        rstp_total = rstp_cut.total_ms + rstp_repair.total_ms
        rate, least = median(self.tcp_mbps[Contender.TIESET]), 0.9 * median(self.tcp_mbps[Contender.RSTP])
        duplicates = sum(each.duplicates for each in self.samples if each.contender is not Contender.RSTP)
        targets = [
            at_most("total loss <= 1/4 of RSTP's (ms)", cut.total_ms + repair.total_ms, rstp_total / 4),
            at_most("median loss on a cut <= RSTP's (ms)", cut.median_ms, rstp_cut.median_ms),
            at_most("median loss on a cut <= 1.5 x the floor's (ms)", cut.median_ms, 1.5 * floor.median_ms),
            at_most("no unicast loss on repair (ms)", repair.total_ms, 0),
            at_most("no duplicates (frames)", duplicates, 0),
            Target("TCP throughput >= 0.9 x RSTP's (Mbit/s)", round(rate, 2), round(least, 2), rate >= least),
            at_most(
                "broadcasts, median cut <= 1.5 x unicast's (ms)", cut.broadcast_median_ms, 1.5 * cut.median_ms
            ),
            at_most("no broadcast loss on repair (ms)", repair.broadcast_total_ms, 0),
        ]
        if self.trials(Contender.TIESET, LinkChange.POWER_CUT):
            dead = self.summary(Contender.TIESET, LinkChange.POWER_CUT)
            targets += [
                at_most("median power cut <= 2 x a cut (ms)", dead.median_ms, 2 * cut.median_ms),
                at_most(
                    "broadcasts, median power cut <= 2 x a cut (ms)",
                    dead.broadcast_median_ms,
                    2 * cut.broadcast_median_ms,
                ),
            ]
        return targets

    @property
    def met(self) -> bool:
        return all(target.met for target in self.targets())

    def as_json(self) -> dict[str, Any]:
        return {
            "summaries": [summary._asdict() for summary in self.summaries()],
            "targets": [target._asdict() for target in self.targets()],
            **asdict(self),
        }

    def as_table(self) -> str:
        totals = "total  far pairs' total  broadcasts: median    worst    total"
        lines = [f"ms lost           trials   median    worst    {totals}  duplicates"]
        for row in self.summaries():
            times = f"{row.median_ms:8.1f} {row.worst_ms:8.1f} {row.total_ms:8.1f} {row.far_total_ms:17.1f}"
            name = f"{row.event.value}, {row.contender.value}"
            floods = (
                f"{row.broadcast_median_ms:19.1f} {row.broadcast_worst_ms:8.1f} {row.broadcast_total_ms:8.1f}"
            )
            lines.append(f"{name:17} {row.trials:6} {times} {floods} {row.duplicates:11}")
        rates = ", ".join(f"{who.value} {median(each):.0f}" for who, each in self.tcp_mbps.items())
        links = counted(len(self.tcp_path) - 1, "link")
        lines += ["", f"TCP over the same {links}, median Mbit/s: {rates}", ""]
        for each in self.targets():
            verdict = "met" if each.met else "MISSED"
            lines.append(f"{each.target:47} {each.measured:8.1f} against {each.bound:8.1f}: {verdict}")
        return "\n".join(lines)
