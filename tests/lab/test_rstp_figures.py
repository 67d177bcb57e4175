"""The arithmetic of the comparison with RSTP, on made-up samples."""

import json
from xml.etree import ElementTree

import pytest

from mininet_topos.bench.rival_figures import Contender, LinkChange, RstpComparison, Sample
from mininet_topos.bench.rival_plot import plot

TIESET, FLOOR, RSTP = Contender


def comparison(cut=(10, 12, 50), repair=(0, 0, 0), duplicates=0, mbps=90, dead=(9, 24, 90), flooded=()):
    flooded = {LinkChange.CUT: 7, LinkChange.REPAIR: 0, LinkChange.POWER_CUT: 14, **dict(flooded)}
    losses = {
        (TIESET, LinkChange.CUT): cut,
        (TIESET, LinkChange.REPAIR): repair,
        (TIESET, LinkChange.POWER_CUT): dead,
        (FLOOR, LinkChange.CUT): (8, 10, 12),
        (RSTP, LinkChange.CUT): (5, 20, 200),
        (RSTP, LinkChange.REPAIR): (30, 30, 115),
    }
    samples = [
        Sample(*kind, "s1p1-s2p1", min(lost, 20), lost if lost > 20 else 0, flooded[kind[1]], duplicates)
        for kind, each in losses.items()
        for lost in each
    ]
    return RstpComparison(1, 3, [(1, 4)], [1, 2, 3], samples, {TIESET: [1, mbps, 500], RSTP: [100]})


def test_a_trial_counts_for_its_worst_unicast_stream():
    assert comparison().summary(RSTP, LinkChange.CUT)[2:] == (3, 20, 200, 225, 200, 21, 0, 7, 7)


@pytest.mark.parametrize(
    ("change", "missed"),
    [
        ({}, []),
        ({"cut": (10, 12, 79)}, ["total loss"]),
        ({"cut": (10, 16, 50)}, ["floor's"]),
        ({"cut": (10, 21, 50)}, ["cut <= RSTP's", "floor's"]),
        ({"repair": (0, 0, 1)}, ["repair"]),
        ({"duplicates": 1}, ["duplicates"]),
        ({"flooded": {LinkChange.CUT: 19}}, ["1.5 x unicast's"]),
        ({"flooded": {LinkChange.REPAIR: 1}}, ["no broadcast loss"]),
        ({"flooded": {LinkChange.POWER_CUT: 15}}, ["broadcasts, median power cut"]),
        ({"dead": (9, 25, 90)}, ["median power cut"]),
        ({"dead": ()}, []),
        ({"mbps": 89}, ["TCP"]),
    ],
)
def test_each_target_can_be_missed(change, missed):
    result = comparison(**change)
    lines = [line for line in result.as_table().splitlines() if "MISSED" in line]
    assert all(words in line for words, line in zip(missed, lines, strict=True))
    assert result.met == (not missed)


def test_json_has_every_sample():
    written = json.loads(json.dumps(comparison().as_json()))
    assert [sample["contender"] for sample in written["samples"]].count("RSTP") == 6
    assert written["tcp_mbps"] == {"tieset": [1, 90, 500], "RSTP": [100]}


def test_the_plot_shows_the_totals_and_keeps_its_title_as_text(tmp_path):
    plot(comparison(), tmp_path / "loss.svg", "<b>$x$ & y")
    assert {"<b>$x$ & y", "72", "225", "175"} <= set(
        ElementTree.parse(tmp_path / "loss.svg").getroot().itertext()
    )
