"""What a switch does without, when its groups or meters lack an option."""

from __future__ import annotations

from collections.abc import Iterator

from tieset_ctrl.fabric.doctor.findings import Check
from tieset_ctrl.pipeline.entries import Abilities
from tieset_ctrl.pipeline.layout import KILOBITS_PER_SECOND

_NO_SPLIT = "a circuit that ends on it is never split over several paths"
_NO_SHARING = "a bond on it sends on one member at a time"


def missing_features(has: Abilities) -> Iterator[tuple[Check, str]]:
    if has.fast_failover and not has.select:
        yield "select_groups", f"It has no select groups, so {_NO_SPLIT}, and {_NO_SHARING}."
    elif has.fast_failover:
        if not has.splits:
            lack = "cannot be chained" if has.select_weights else "take no weights"
            yield "select_groups", f"Its select groups {lack}, so {_NO_SPLIT}."
        if not has.select_liveness:
            yield "select_groups", f"Its select groups do not skip dead ports, so {_NO_SHARING}."
    if has.max_meter:
        if not has.packet_meters:
            limit = f"{KILOBITS_PER_SECOND:,} kbit/s, however small the frames"
            yield "meters", f"Its meters cannot count packets, so a port may send the controller {limit}."
        if not has.kilobit_meters:
            yield "meters", "Its meters count only packets, so no circuit can end on it."
        elif not has.bursts:
            yield "meters", "Its meters' bursts cannot be set, so TCP may not get a circuit's whole rate."
