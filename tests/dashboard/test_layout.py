"""The layout's own module, run in the browser on networks too many to emulate."""

import itertools
import math

import pytest

from tieset_ctrl.topology.generators import from_spec

from .browser import dashboard

_LAY_OUT = """async ([positions, edges]) => {
    const layout = (await import("/static/layout.js")).layOut(positions, edges);
    const crossings = (await import("/static/geometry.js")).crossings(layout.points, edges);
    return {...layout, crossings, points: layout.points.map(({x, y}) => [x, y])};
}"""


@pytest.fixture(scope="module")
def lay_out(browser, paper):
    with dashboard(browser, paper[1]) as board:
        yield lambda positions, edges: board.page.evaluate(_LAY_OUT, [positions, edges])


def graph(spec):
    topology = from_spec(spec)
    return [None] * len(topology.names), [[link.a.dpid - 1, link.b.dpid - 1] for link in topology.links]


def closest(points):
    return min(itertools.starmap(math.dist, itertools.combinations(points, 2)))


def place(latitude, longitude):
    return {"latitude": latitude, "longitude": longitude}


@pytest.mark.parametrize("spec", ["paper", "ring,30", "grid,1,8", "grid,10,20"])
def test_flat_networks_are_drawn_with_no_crossing(lay_out, spec):
    assert lay_out(*graph(spec))["crossings"] == 0


@pytest.mark.parametrize("spec", ["nsfnet", "fattree,6", "random,200,400"])
def test_switches_keep_apart_and_always_stand_in_the_same_place(lay_out, spec):
    layout = lay_out(*graph(spec))
    assert closest(layout["points"]) > 0.4
    assert lay_out(*graph(spec)) == layout


def test_north_is_up_and_a_switch_with_no_position_goes_between_its_neighbours(lay_out):
    london, free, rome = lay_out([place(51.5, 0), None, place(41.9, 12.5)], [[0, 1], [1, 2]])["points"]
    assert london[0] < free[0] < rome[0]
    assert london[1] < free[1] < rome[1]


def test_pairs_in_far_cities_are_told_apart_without_zooming(lay_out):
    pairs = [place(latitude + step, 10) for latitude in (40, 55) for step in (0, 0.0001)]
    points = lay_out(pairs, [[0, 1], [2, 3], [0, 2], [1, 3]])["points"]
    assert closest(points) > math.dist(points[0], points[2]) / 30


def test_the_date_line_splits_no_network(lay_out):
    fiji, samoa = lay_out([place(-18, 178), place(-14, -172)], [[0, 1]])["points"]
    assert fiji[0] < samoa[0]


def test_parallel_links_fan_out_and_none_runs_over_a_switch(lay_out):
    in_a_row = [{"x": x, "y": 0} for x in range(3)]
    lanes = lay_out(in_a_row, [[0, 1], [0, 1], [0, 1], [1, 2], [0, 2]])["lanes"]
    assert lanes[:4] == [-1, 0, 1, 0]
    assert lanes[4] != 0


@pytest.mark.parametrize(
    "positions",
    [
        [None] * 7,
        [place(90, 0)] * 7,
        [place(1, 2), *[None] * 6],
        [place(1, 2), {"x": 1e9, "y": -1e9}, place(1, 2), None, place(1.001, 2), None, None],
    ],
)
def test_parts_and_switches_at_one_site_never_overlap(lay_out, positions):
    layout = lay_out(positions, [[0, 1], [1, 2], [0, 2], [3, 4], [4, 5], [3, 5]])
    assert all(map(math.isfinite, itertools.chain(*layout["points"])))
    assert closest(layout["points"]) > 0.3
