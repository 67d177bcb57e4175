"""`tieset plan`, as a user runs it."""

import csv
import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tieset_ctrl.planning.as_json import as_json
from tieset_ctrl.planning.findings import Findings
from tieset_ctrl.planning.plan import Plan
from tieset_ctrl.topology.sources import load_topology

KITE = "from,to,cost\nBonn,Köln,1\nKöln,Bad-Ems,1\nBad-Ems,Bonn,5\nBonn,Trier,1\n"


def test_every_public_file_gives_its_expected_counts(public):
    with (public / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        topology = load_topology(str(public / row["file"]), lambda _: None)
        rule = "bfs" if row["file"].endswith(("graphml", "xml")) else "shortest"  # one search a network
        found = as_json(Findings.of("", Plan.of(topology, rule)))
        assert {key: str(found.get(key, row["file"])) for key in row} == row
        assert len(found["tree"]) == found["switches"] - found["components"]


def test_json(plan, saved):
    found = json.loads(plan(saved(KITE), "--json").out)
    assert found["tree"] == [["Bonn", "Köln"], ["Bonn", "Trier"], ["Köln", "Bad-Ems"]]
    assert (found["total_tieset_length"], found["total_tieset_cost"], found["longest_detour"]) == (3, 7, 2)
    assert found["weak_links"] == [{"link": ["Bonn", "Trier"], "cuts_off": 1}]
    assert found["weak_switches"] == [{"switch": "Bonn", "cuts_off": 1}]
    assert found["mean_hops"] == round(10 / 6, 4)
    assert "Trier" in found["new_link"]["ends"]


def test_json_gives_ids_and_the_table_gives_labels(plan, saved):
    file = saved('graph [ node [ id 4 label "x" ] node [ id 2 label "y" ] edge [ source 2 target 4 ] ]')
    assert json.loads(plan(file, "--json").out)["tree"] == [["4", "2"]]
    assert "x - y" in plan(file).out


def test_the_table_is_short_unless_all_is_asked_for(plan):
    short, everything = (plan("grid,9,9", "--tree", "bfs", *more).out for more in ([], ["--all"]))
    assert "and 56 more" in short
    assert len(short.splitlines()) < 25
    assert len(everything.splitlines()) > 64 + 80 + 81


@pytest.mark.parametrize("link", ["Bonn,Köln", "köln bonn", "Bonn - Köln", "Bonn:Köln", "s1p1-s2p1"])
def test_a_failed_link_is_wrapped_and_replaced(plan, saved, link):
    (recovery,) = json.loads(plan(saved(KITE), "--fail", link, "--json").out)["failure"]["recoveries"]
    assert (recovery["link"], recovery["opened"]) == (["Bonn", "Köln"], ["Bonn", "Bad-Ems"])
    assert (recovery["class"], recovery["wrap_hops"]) == ("single", 2)


def test_a_failed_switch_cuts_off_what_hangs_from_it(plan, saved):
    out = plan(saved(KITE), "--fail", "Bonn").out
    assert "If Bonn fails\n  Cut off          Trier\n  Now unprotected  Köln - Bad-Ems\n" in out


def test_parallel_links_fail_one_at_a_time(plan):
    once, twice = (plan("ring,2", "--json", *["--fail", "s1,s2"] * times) for times in (1, 2))
    assert [json.loads(run.out)["failure"]["components"] for run in (once, twice)] == [1, 2]
    assert "stays up" in once.err
    assert not twice.err


@pytest.mark.parametrize(
    ("what", "message"),
    [
        ("Tirer", "named 'Tirer'; did you mean 'Trier'?"),
        ("Bad-Ems,Bon", "named 'Bon'; did you mean 'Bonn'?"),
        ("Bad-Ems-Trier", "there is no link Bad-Ems - Trier"),
        ("", "no switch or link is named ''"),
    ],
)
def test_a_wrong_name_is_explained(plan, saved, what, message):
    run = plan(saved(KITE), "--fail", what)
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_tiesets_past_the_limit_are_refused(plan):
    run = plan("random,4000,8000", "--tree", "dfs")
    assert run.status == 2
    assert "too long to plan" in run.err


def test_names_stay_text_in_the_terminal_and_the_picture(plan, saved, tmp_path):
    file = saved("<script>,$x^$\n$x^$,\x1b[2J\n")
    run = plan(file, "--picture", tmp_path / "map.svg", "--fail", "$x^$")
    assert "\x1b" not in run.out
    texts = {element.text for element in ElementTree.parse(tmp_path / "map.svg").iter()}
    assert {"<script>", "$x^$", "\\x1b[2J", "failed link", "failed switch", "cut off"} <= texts


@pytest.mark.parametrize(
    "content",
    [
        KITE,
        "graph [ node [ id 1 ] ]",
        "x,y\nx,y\nv,w\n",
        "graph [ node [ id 1 lon 179 lat 0 ] node [ id 2 lon -179 lat 0 ] node [ id 3 ] ]",
    ],
)
def test_any_network_can_be_drawn(plan, saved, tmp_path, content):
    assert plan(saved(content), "--picture", tmp_path / "map.PNG").status == 0
    assert (tmp_path / "map.PNG").read_bytes().startswith(b"\x89PNG")


def test_a_picture_that_cannot_be_written_is_explained(plan, tmp_path):
    run = plan("paper", "--picture", tmp_path / "absent" / "map.svg")
    assert run.status == 2
    assert "cannot be written" in run.err


def test_a_plain_plan_loads_nothing_heavy_and_prints_in_any_locale(saved):
    command = [sys.executable, "-X", "importtime", "-m", "tieset_ctrl", "plan", saved(KITE)]
    run = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert "K\\xf6ln" in run.stdout
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "networkx" in loaded
    assert loaded.isdisjoint({"matplotlib", "numpy", "scipy", "os_ken"})
