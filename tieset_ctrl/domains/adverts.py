"""Topology abstraction: what a domain says of itself, and when that is worth saying again."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

from tieset_ctrl.domains.borders import Border
from tieset_ctrl.domains.messages import Advert
from tieset_ctrl.domains.model import Bandwidth, Interior, RoutingPolicy

SIGNIFICANT = 0.1  # of the spare capacity last advertised


def abstraction(domain: str, policy: RoutingPolicy, working: Iterable[Border], interior: Interior) -> Advert:
    """Its serial is yet to be given."""
    borders = sorted((each.link, each.bandwidth if policy.is_hierarchical else None) for each in working)
    pairs = itertools.combinations(dict(borders), 2) if policy.scheme == "full-mesh" else ()
    mesh = tuple((a, b, widest) for a, b in pairs if (widest := interior.bandwidth_between(a, b)))
    return Advert(domain, 0, tuple(borders), mesh)


def has_changed(advert: Advert, advertised: Advert) -> bool:
    new, old = _bandwidths(advert), _bandwidths(advertised)
    return new.keys() != old.keys() or any(_differ(bandwidth, old[links]) for links, bandwidth in new.items())


def _bandwidths(advert: Advert) -> dict[object, Bandwidth | None]:
    return dict([*advert.borders, *(((one, other), bandwidth) for one, other, bandwidth in advert.mesh)])


def _differ(new: Bandwidth | None, old: Bandwidth | None) -> bool:
    if new and old and new.capacity == old.capacity:
        return abs(new.spare - old.spare) > SIGNIFICANT * old.spare
    return new != old
