"""The JSON of things that both the events and the views mention."""

from __future__ import annotations

from tieset_ctrl.events import Event, Namer
from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.tiesets.mesh import Swap
from tieset_ctrl.tiesets.tieset import TieSet
from tieset_ctrl.topology.model import End, format_dpid


def end_json(end: End) -> Json:
    return {"dpid": format_dpid(end.dpid), "port": end.port}


def tieset_id(tieset: TieSet, tree: int) -> str:
    return f"{tieset.id}-t{tree}" if tree else tieset.id


def tieset_json(tieset: TieSet, tree: int) -> Json:
    return {
        "id": tieset_id(tieset, tree),
        "tree": tree,
        "cotree_link": tieset.cotree_link.id,
        "links": [link.id for link in tieset.links],
        "switches": [format_dpid(dpid) for dpid in tieset.switches],
    }


def swap_json(swap: Swap, tree: int) -> Json:
    return {
        "tree": tree,
        "link": swap.link.id,
        "opened": swap.opened.id if swap.opened else None,
        "tieset": tieset_json(swap.tieset, tree) if swap.tieset else None,
        "class": swap.failure_class,
    }


def reason_json(event: Event, name: Namer) -> Json:
    """A state, as the event that tells of it."""
    return {"kind": event.kind, "change": event.change, "text": event.describe(name)}
