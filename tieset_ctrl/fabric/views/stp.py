"""The ports that face spanning-tree switches, as JSON values."""

from __future__ import annotations

from tieset_ctrl.events import EventStp
from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.core.shapes import reason_json
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.topology.model import End


def port(fabric: Fabric, end: End) -> Json | None:
    designated, warning = fabric.stp.port_at(end), _warning(fabric, end)
    if not (designated or warning):
        return None
    return {
        "protocol": designated and ("rstp" if designated.send_rstp else "stp"),
        "warning": warning and reason_json(warning, fabric.settings.name),
    }


def warnings(fabric: Fabric) -> int:
    return sum(_warning(fabric, end) is not None for end in fabric.stp.ends | fabric.stp.unanswered)


def _warning(fabric: Fabric, end: End) -> EventStp | None:
    stp = fabric.stp
    if end in stp.unanswered:
        return EventStp(change="heard", port=str(end))
    return (stp.better_root_on(end) or stp.pause) if stp.port_at(end) else None
