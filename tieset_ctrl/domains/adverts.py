"""Topology abstraction: what a domain says of itself, and when that is worth saying again."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

from tieset_ctrl.domains.borders import Border
from tieset_ctrl.domains.messages import Advert
from tieset_ctrl.domains.model import Interior, Room, RoutingPolicy

SIGNIFICANT = 0.1  # of the spare capacity last told


def abstraction(domain: str, policy: RoutingPolicy, working: Iterable[Border], interior: Interior) -> Advert:
    """Its serial is yet to be given."""
    borders = tuple(sorted((each.link, each.room if policy.is_hierarchical else None) for each in working))
    pairs = itertools.combinations(dict(borders), 2) if policy.scheme == "full-mesh" else ()
    mesh = tuple((one, other, room) for one, other in pairs if (room := interior.room_between(one, other)))
    return Advert(domain, 0, borders, mesh)


def is_news(advert: Advert, told: Advert) -> bool:
    new, old = _rooms(advert), _rooms(told)
    return new.keys() != old.keys() or any(_differ(room, old[links]) for links, room in new.items())


def _rooms(advert: Advert) -> dict[object, Room | None]:
    return dict([*advert.borders, *(((one, other), room) for one, other, room in advert.mesh)])


def _differ(new: Room | None, old: Room | None) -> bool:
    if new and old and new.capacity == old.capacity:
        return abs(new.spare - old.spare) > SIGNIFICANT * old.spare
    return new != old
