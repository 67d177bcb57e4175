"""Everything that `tieset plan` reports, for the table, the JSON and the picture to share."""

from __future__ import annotations

from dataclasses import dataclass

from tieset_ctrl.planning.advice import NewLink, best_new_link
from tieset_ctrl.planning.failures import Outcome
from tieset_ctrl.planning.flows import flows_per_switch
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.planning.stretch import Stretch, path_stretch
from tieset_ctrl.planning.weak_points import WeakPoints
from tieset_ctrl.topology.model import Dpid


@dataclass(frozen=True)
class Findings:
    title: str
    plan: Plan
    weak: WeakPoints
    stretch: Stretch
    flows: dict[Dpid, int]
    new_link: NewLink | None
    outcome: Outcome | None

    @classmethod
    def of(cls, title: str, plan: Plan, outcome: Outcome | None = None) -> Findings:
        weak = WeakPoints(plan)
        return cls(
            title, plan, weak, path_stretch(plan), flows_per_switch(plan), best_new_link(plan, weak), outcome
        )
