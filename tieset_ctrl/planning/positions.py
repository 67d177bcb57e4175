"""Where to draw each switch: where the file puts it, else by a layout."""

from __future__ import annotations

import math
from itertools import pairwise
from statistics import fmean
from typing import TypeAlias

import networkx as nx
import numpy as np

from tieset_ctrl.planning.graphs import graph_of
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.topology.model import Dpid, Topology

Positions: TypeAlias = dict[Dpid, complex]

_MOST_FOR_SPRINGS = 300
_PIVOTS = 30
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_GAP = 0.016  # of the picture's longer side


def positions(plan: Plan) -> Positions:
    """Scaled so that the longer side is about 1."""
    topology = plan.topology
    graph = graph_of(topology.names, topology.links)
    graph.add_edges_from((one[-1], other[0]) for one, other in pairwise(plan.components))
    places = _scaled(_from_file(topology) if is_mapped(topology) else _laid_out(graph))
    for layer in nx.bfs_layers(graph, list(places)):
        for dpid in layer:
            if dpid not in places:
                near = [places[other] for other in graph[dpid] if other in places]
                places[dpid] = sum(near) / len(near) + 2 * _GAP * _direction(dpid)
    return _parted(places) if len(places) <= _MOST_FOR_SPRINGS else places


def is_mapped(topology: Topology) -> bool:
    return 2 * len(topology.coordinates) > len(topology.names) and len(set(topology.coordinates.values())) > 1


def _from_file(topology: Topology) -> Positions:
    if not topology.geographic:
        return {dpid: complex(*spot) for dpid, spot in topology.coordinates.items()}
    # The map is cut at the widest stretch of longitude that has no switch.
    longitudes = sorted(longitude % 360 for longitude, _ in topology.coordinates.values())
    west = max(pairwise([longitudes[-1] - 360, *longitudes]), key=lambda gap: gap[1] - gap[0])[1]
    squeeze = math.cos(math.radians(fmean(latitude for _, latitude in topology.coordinates.values())))
    return {
        dpid: complex((longitude % 360 - west) % 360 * squeeze, latitude)
        for dpid, (longitude, latitude) in topology.coordinates.items()
    }


def _laid_out(graph: nx.Graph[Dpid]) -> Positions:
    """Pivot MDS (Brandes and Pich), which is quick at any size; then springs, where they are affordable."""
    switches = list(graph)
    if len(switches) < 3:
        return {dpid: complex(dpid) for dpid in switches}
    hops = [nx.single_source_shortest_path_length(graph, switches[0])]
    nearest = dict(hops[0])
    while len(hops) < min(_PIVOTS, len(switches)):
        hops.append(nx.single_source_shortest_path_length(graph, max(nearest, key=nearest.__getitem__)))
        nearest = {dpid: min(far, hops[-1][dpid]) for dpid, far in nearest.items()}
    squares = np.array([[column[dpid] ** 2 for column in hops] for dpid in switches], dtype=float)
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes, weights, _ = np.linalg.svd(squares, full_matrices=False)
    flat = axes[:, :2] * np.sqrt(weights[:2])
    flat += np.random.default_rng(0).normal(0, flat.std() / 1000, flat.shape)  # twins would never part
    spots = dict(zip(switches, flat, strict=True))
    if len(switches) <= _MOST_FOR_SPRINGS:
        spots = nx.kamada_kawai_layout(graph, pos=spots)
    return {dpid: complex(*spot) for dpid, spot in spots.items()}


def extent(places: Positions) -> tuple[complex, complex]:
    """The lower left corner, and the way to the upper right."""
    xs, ys = [place.real for place in places.values()], [place.imag for place in places.values()]
    return complex(min(xs), min(ys)), complex(max(xs) - min(xs), max(ys) - min(ys))


def _scaled(places: Positions) -> Positions:
    corner, size = extent(places)
    return {dpid: (place - corner) / (max(size.real, size.imag) or 1) for dpid, place in places.items()}


def _direction(index: int) -> complex:
    return complex(math.cos(index * _GOLDEN_ANGLE), math.sin(index * _GOLDEN_ANGLE))


def _parted(places: Positions) -> Positions:
    """Moves a switch that would hide another to the nearest free spot on a spiral."""
    parted: Positions = {}
    for dpid, place in places.items():
        spot, turn = place, 0
        while any(abs(spot - other) < _GAP for other in parted.values()):
            turn += 1
            spot = place + _GAP * math.sqrt(turn) / 2 * _direction(turn)
        parted[dpid] = spot
    return parted
