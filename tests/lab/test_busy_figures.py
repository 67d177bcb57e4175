"""The busy benchmark's verdicts, on made-up samples."""

import pytest

from mininet_topos.bench.busy import Samples, summarise_busy
from mininet_topos.bench.rival_figures import Contender, LinkChange
from mininet_topos.lab.traffic import Delivery, Report

TIESET, FLOOR, RSTP = Contender


def samples(cuts, repair=0, floor_duplicates=0):
    found = Samples(cached_flows={TIESET: [900], RSTP: [60_000]})
    trials = [(LinkChange.CUT, TIESET, lost, 0) for lost in cuts] + [
        (LinkChange.REPAIR, TIESET, repair, 0),
        (LinkChange.CUT, FLOOR, 500, floor_duplicates),
        (LinkChange.CUT, RSTP, 500, 9),
        (LinkChange.REPAIR, RSTP, 500, 9),
    ]
    for event, who, lost, duplicates in trials:
        found.record(event, who, Report([Delivery(None, None, False, 1000, lost, lost, duplicates)]))
    return found


@pytest.mark.parametrize(
    ("busy", "missed"),
    [
        ({"cuts": [1, 26, 90]}, []),
        ({"cuts": [1, 27, 27]}, ["200 stations: cut, tieset (ms lost)"]),
        ({"cuts": [8], "repair": 2}, ["200 stations: repair, tieset (ms lost)"]),
        ({"cuts": [8], "floor_duplicates": 1}, ["200 stations: duplicates in a trial, tieset (frames)"]),
    ],
)
def test_only_tieset_is_held_to_the_targets(busy, missed):
    figures = summarise_busy({0: samples([4, 8, 50]), 200: samples(**busy)})
    assert [each.measure for each in figures if each.met is False] == missed
