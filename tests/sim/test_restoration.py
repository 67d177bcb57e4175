"""`tieset experiment restoration`, and its delay model."""

import csv
import json
from xml.etree import ElementTree

import pytest
from planning.conftest import public  # noqa: F401
from planning.networks import network
from planning.test_circuits import sndlib

from tieset_ctrl.circuits.messages import STEP_COMPLETED, Bundle, Explore, Failed, PathRestored, Return
from tieset_ctrl.circuits.restoration import Outage, Restoration
from tieset_ctrl.cli import main
from tieset_ctrl.planning.circuits.admission import admit
from tieset_ctrl.planning.circuits.outages import link_outages, with_more
from tieset_ctrl.sim.restoration.delays import Channel, bytes_of, great_circle_km, simulate
from tieset_ctrl.sim.restoration.greedy import greedy
from tieset_ctrl.sim.restoration.trials import SNAPSHOTS
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.topology.generators import random_biconnected


@pytest.fixture
def rows(capsys):
    def run(*words):
        assert main(["experiment", "restoration", "--json", *map(str, words)]) == 0
        return {row["scheme"]: row for row in json.loads(capsys.readouterr().out)}

    return run


def test_polska_has_98_percent_of_the_optimum_restored(rows, public):  # noqa: F811
    found = rows("--network", public / "sndlib" / "polska.txt", "--spare", 1.2)
    assert found["optimum"]["restored"] == 100
    assert found["finished"]["of_optimum"] >= 98
    shares = [found[name]["restored"] for name in (*SNAPSHOTS, "agents", "finished")]
    assert shares == sorted(shares) and shares[0] < shares[-2] < shares[-1]


def test_a_file_with_a_bridge_no_positions_and_an_awkward_name(rows, tmp_path):
    path, plot = tmp_path / "$a_b$.txt", tmp_path / "plot.svg"
    path.write_text(sndlib(dict.fromkeys(["AB", "BC", "CA", "CD"], 0), {"AB": 4, "CD": 1}))
    found = rows("--network", path, "--spare", 0.5, "--plot", plot)
    for name in ("agents", "finished", "greedy", "optimum"):
        assert (found[name]["restored"], found[name]["of_optimum"]) == (25, 100)
    assert {"$a_b$", "greedy"} <= set(ElementTree.parse(plot).getroot().itertext())


@pytest.mark.parametrize(
    ("name", "cell"), [("=SUM(A1)", "'=SUM(A1)"), ("-1+2", "'-1+2"), ("a;@b", "a;'@b"), ("a-b", "a-b")]
)
def test_a_name_in_the_csv_is_no_formula(tmp_path, capsys, name, cell):
    (path := tmp_path / f"{name}.txt").write_text(sndlib(dict.fromkeys(["AB", "BC", "CA"], 0), {"AB": 1}))
    assert main(["experiment", "restoration", "--network", str(path), "--csv"]) == 0
    assert {row["network"] for row in csv.DictReader(capsys.readouterr().out.splitlines())} == {cell}


def test_a_file_without_demands_is_refused(tmp_path, capsys):
    (path := tmp_path / "bare.txt").write_text("a b\nb c\nc a\n")
    assert main(["experiment", "restoration", "--network", str(path)]) == 2
    assert "no demand" in capsys.readouterr().err


def test_messages_have_the_papers_sizes():
    [link], pair = network(2, [(1, 2)]).links, (1, 2)
    messages = [
        Failed({pair: 1, (1, 3): 1}),
        PathRestored(pair),
        STEP_COMPLETED,
        Bundle((Explore(pair, 1, 2),) * 2),
        Bundle(returns=(Return(pair, ((link, 1),)), Return(pair, ()))),
    ]
    assert list(map(bytes_of, messages)) == [8, 3, 3, 14, 15]


def test_a_message_crosses_two_ports_and_the_line_and_the_next_waits_its_turn():
    channel = Channel(kilometres=149.896)
    assert channel.arrival(0, 8) == pytest.approx(0.0005 + 0.001 + 0.001 + 0.0005, rel=1e-5)
    assert channel.arrival(0, 8) == pytest.approx(0.004, rel=1e-5)
    assert great_circle_km((10, 0), (70, 90)) == pytest.approx(10_007.5, abs=0.1)


def test_delays_change_when_the_agents_restore_but_not_how_much():
    topology = random_biconnected(8, 13, 1)
    ledger = admit(topology, {(a, b): 100 * a + b for a in (1, 2, 3) for b in (5, 6, 7, 8)}, {})
    for outage in link_outages(ledger).values():
        outage = with_more(outage, dict.fromkeys(topology.links, 300))
        finish((at_once := Restoration(outage)).run())
        near, far = (simulate(outage, dict.fromkeys(topology.links, km)) for km in (10, 1000))
        total = sum(sum(paths.values()) for paths in at_once.restored.values())
        assert sum(kbps for _, kbps in near.gains) == sum(kbps for _, kbps in far.gains) == total
        assert near.gains[-1][0] < far.gains[-1][0]


def test_greedy_falls_into_the_trap_of_the_papers_figure_5():
    links = network(6, [(1, 2), (2, 6), (6, 4), (2, 3), (3, 4), (1, 5), (5, 6)]).links
    outage = Outage(dict.fromkeys(links, 8), {(1, 4): 16}, {})
    # Which of three equally short paths comes first depends on the numbering.
    mirrored = network(6, [(1, 2), (2, 3), (3, 4), (2, 6), (6, 4), (1, 5), (5, 3)]).links
    totals = {
        sum(greedy(outage._replace(spare=dict.fromkeys(each, 8)))[1, 4].values())
        for each in (links, mirrored)
    }
    assert totals == {8, 16}
