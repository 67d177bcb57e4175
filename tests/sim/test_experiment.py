"""`tieset experiment`, as its user sees it."""

import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tieset_ctrl.cli import main
from tieset_ctrl.sim.catalogue import EXPERIMENTS, SUMMARIES
from tieset_ctrl.sim.experiment import mean_and_interval

SMALL = ("--sizes", "6,9", "--runs", "2")


@pytest.fixture
def run(capsys):
    def run(*words, status=0):
        try:
            ended = main(["experiment", *map(str, words)])
        except SystemExit as stop:
            ended = stop.code
        out, err = capsys.readouterr()
        assert ended == status
        assert (out if status else err) == ""
        return err if status else out

    return run


def test_with_no_name_it_lists_the_experiments_and_the_docs_have_them_all(run):
    assert [line.split()[0] for line in run().splitlines()] == list(SUMMARIES)
    assert [row["name"] for row in json.loads(run("--json"))] == list(SUMMARIES)
    docs = Path(__file__).parents[2].joinpath("docs", "design", "experiments.md").read_text()
    keys = {measure.key for experiment in EXPERIMENTS.values() for measure in experiment.measures}
    assert [word for word in (*SUMMARIES, *keys) if f"`{word}`" not in docs] == []


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_json_csv_and_the_table_hold_the_same_rows(run, name):
    sizes = (3, 4) if name in ("trees", "multilink", "restoration") else (6, 9)  # the slow ones
    small = "--sizes", ",".join(map(str, sizes)), "--runs", 2
    rows = json.loads(run(name, *small, "--json"))
    assert {row["switches"] for row in rows} == set(sizes)
    as_text = [{key: "" if value is None else str(value) for key, value in row.items()} for row in rows]
    assert list(csv.DictReader(io.StringIO(run(name, *small, "--csv")))) == as_text
    table = run(name, *small).split("\n\n")[0].splitlines()[1:]
    assert [line.split()[:2] for line in table] == [list(row.values())[:2] for row in as_text]


@pytest.mark.parametrize("name", EXPERIMENTS)
@pytest.mark.parametrize("degree", [2, 8])
def test_the_smallest_run(run, name, degree):
    rows = json.loads(run(name, "--sizes", 3, "--runs", 1, "--degree", degree, "--json"))
    assert {value for row in rows for key, value in row.items() if key.endswith("_ci")} == {None}


def test_the_seed_alone_decides_the_rows(run):
    words = ["double-failures", *SMALL, "--json", "--seed"]
    command = [sys.executable, "-m", "tieset_ctrl", "experiment", *words, "5"]
    elsewhere = subprocess.check_output(command, text=True, env={**os.environ, "PYTHONHASHSEED": "7"})
    assert run(*words, 5) == elsewhere != run(*words, 6)
    assert json.loads(run(*words, 5, "--sizes", 9)) == json.loads(elsewhere)[4:]


def test_tiesets_switch_once_and_rstp_more_often(run):
    tieset, rstp = json.loads(run("switching-points", "--sizes", 20, "--runs", 2, "--json"))
    assert tieset["mean"] == tieset["worst"] == 1 < rstp["mean"] < rstp["worst"]


def test_several_trees_spread_the_load_and_take_more_flows(run):
    rows = {row["scheme"]: row for row in json.loads(run("trees", "--sizes", 7, "--runs", 1, "--json"))}
    one, four = rows["one-tree"], rows["4-destination"]
    assert four["load"] < one["load"] == 1
    assert one["flows"] < four["flows"] < rows["4-connection"]["flows"]


def test_the_interval_is_students():
    assert mean_and_interval([1, 2, 3]) == (2, pytest.approx(4.3027 / 3**0.5, abs=1e-4))
    assert mean_and_interval([7]) == (7, None)
    assert mean_and_interval([]) == (None, None)


def test_plots_are_named_by_their_ending_and_repeatable(run, tmp_path):
    for name in ("one.svg", "two.svg"):
        run("double-failures", *SMALL, "--plot", tmp_path / name)
    run("updates", *SMALL, "--plot", tmp_path / "three.PNG")
    texts = set(ElementTree.parse(tmp_path / "one.svg").getroot().itertext())
    assert {"dependent-2+", "0.1", "1"} <= texts
    assert not any("$" in text for text in texts)
    assert (tmp_path / "one.svg").read_bytes() == (tmp_path / "two.svg").read_bytes()
    assert (tmp_path / "three.PNG").read_bytes().startswith(b"\x89PNG")


def test_the_rows_outlive_a_plot_that_cannot_be_written(tmp_path, capsys):
    (tmp_path / "taken.svg").mkdir()
    assert main(["experiment", "hops", *SMALL, "--json", "--plot", str(tmp_path / "taken.svg")]) == 2
    out, err = capsys.readouterr()
    assert len(json.loads(out)) == 4
    assert "Is a directory" in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("hop", "invalid choice"),
        ("hops --runs 0", "from 1 to 1000"),
        ("hops --sizes 2", "from 3 to 200"),
        ("hops --sizes 20,", "'' is not a whole number"),
        ("hops --sizes 20.5", "not a whole number"),
        ("hops --degree nan", "from 2 to 8"),
        ("hops --json --csv", "not allowed"),
        ("messages --sizes 10,101", "at most 100 switches"),
        ("hops --plot hops.pdf", ".svg or .png"),
        ("hops --plot missing/hops.svg", "no such directory"),
        ("hops --spare 0", "only for the experiment restoration"),
        ("restoration --spare -1", "from 0 to 10"),
        ("restoration --network polska.txt --runs 3", "cannot go with --network"),
        ("restoration --network missing.txt", "missing.txt"),
        ("hops --hold-off 0", "--hold-off is only for the experiment multi-domain"),
        ("multi-domain --connections 0", "from 100 to 2000000"),
        ("multi-domain --loads 50,nan", "'nan' is not a whole number from 1 to 2000"),
        ("multi-domain --scheme crankback", "invalid choice"),
        ("multi-domain --hold-off -1", "from 0 to 3600"),
        ("multi-domain --jobs 0", "from 1 to 256"),
        ("multi-domain --runs 3", "takes --connections and --loads"),
        ("multi-domain --plot domains.pdf", ".svg or .png"),
        ("--plot hops.svg", "name of an experiment"),
    ],
)
def test_a_mistake_is_named(run, words, cause):
    assert cause in run(*words.split(), status=2)
