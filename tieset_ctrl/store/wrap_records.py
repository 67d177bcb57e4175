"""The stored form of wraps and their detours."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from tieset_ctrl.fabric.core.snapshot import DetoursSnapshot
from tieset_ctrl.pipeline.detours import Bypass, Detours
from tieset_ctrl.pipeline.layout import LABELS, MAX_TREES
from tieset_ctrl.pipeline.wrap import Path, Wrap
from tieset_ctrl.store.checks import require, whole
from tieset_ctrl.topology.model import Link, format_dpid

ReadLink = Callable[[str], Link]


def write_wrap(wrap: Wrap) -> dict[str, object]:
    return {"link": wrap.link.id, "path": _ids(wrap.path), "tree": wrap.tree}


def read_wrap(label: int, value: Any, read_link: ReadLink) -> Wrap:
    link = read_link(value["link"])
    path = _way_round(link, value["path"], read_link)
    return Wrap(whole(label, LABELS), link, path, whole(value["tree"], range(MAX_TREES)))


def write_detours(snapshot: DetoursSnapshot) -> dict[str, object]:
    def write(detours: Detours) -> dict[str, object]:
        bypasses = [
            {
                "label": each.label,
                "side": detours.wrap.link.index(each.source),
                "start": format_dpid(each.start),
                "links": _ids(each.links),
                "targets": {format_dpid(dpid): link.id for dpid, link in each.targets},
            }
            for each in detours.bypasses
        ]
        wrap = write_wrap(detours.wrap) | {"label": detours.wrap.label}
        return {
            "wrap": wrap,
            "label": detours.label,
            "alternate": _ids(detours.alternate),
            "bypasses": bypasses,
        }

    return {
        "armed": snapshot.armed and write(snapshot.armed),
        "disarmed": list(map(write, snapshot.disarmed)),
    }


def read_detours(link: Link, value: Any, read_link: ReadLink) -> DetoursSnapshot:
    def read_bypass(each: Any) -> Bypass:
        targets = tuple((int(dpid, 16), read_link(text)) for dpid, text in each["targets"].items())
        links = tuple(map(read_link, each["links"]))
        require(all(target.near(dpid).dpid == dpid for dpid, target in targets))
        return Bypass(
            link[each["side"]], int(each["start"], 16), links, targets, whole(each["label"], LABELS)
        )

    def read(each: Any) -> Detours:
        wrap = read_wrap(each["wrap"]["label"], each["wrap"], read_link)
        alternate = _way_round(link, each["alternate"], read_link)
        detours = Detours(
            wrap, alternate, tuple(map(read_bypass, each["bypasses"])), whole(each["label"], LABELS)
        )
        require(wrap.link == link and all(dpid in detours.switches for dpid, _ in detours.facts))
        return detours

    return DetoursSnapshot(
        read(value["armed"]) if value["armed"] else None, tuple(map(read, value["disarmed"]))
    )


def _ids(path: Path) -> list[str]:
    return [link.id for link in path]


def _way_round(link: Link, ids: Any, read_link: ReadLink) -> Path:
    path, dpid = tuple(map(read_link, ids)), link.a.dpid
    for hop in path:
        require(hop.near(dpid).dpid == dpid)
        dpid = hop.far(dpid).dpid
    require(dpid == link.b.dpid)
    return path
