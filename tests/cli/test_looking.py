"""The commands that change nothing."""

import json
import os
import subprocess
import sys

import pytest
from emulated.checks import command

from .network import SPUR, running


@pytest.fixture(scope="module")
def controller():
    with running() as (_, controller):
        yield controller


@pytest.fixture(autouse=True)
def api(no_settings_from_outside, controller, monkeypatch):
    monkeypatch.setenv("TIESET_API", controller.place.api)


def test_status_names_what_is_at_risk(tieset):
    assert tieset("status").lines == [
        "AT RISK: nothing has failed; 1 link unprotected",
        "5 switches, 6 links, 2 tie-sets, 5 hosts",
        "With no controller, protected links also survive a second link or a dead switch, "
        "where a path is left.",
        "",
        "At risk",
        f"edge-4 - s5 ({SPUR}) no way round: if it fails, the network splits",
    ]


@pytest.mark.parametrize("name", ["status", "links", "tiesets", "switches", "hosts", "events"])
def test_json_is_the_api_s(tieset, controller, name):
    assert json.loads(tieset(name, "--json").out) == controller.get(name)


def test_tables(tieset):
    assert tieset("links", "s5").lines[1:] == [f"{SPUR} edge-4 - s5 tree 1 UNPROTECTED -"]
    assert tieset("links", "s1p1").lines[1].endswith(" link, second link, switch")
    assert tieset("hosts", "new york").lines[1:] == ["02:00:00:00:00:03 New York 3"]
    assert tieset("hosts", "0200.0000.0002").lines[1:] == ["02:00:00:00:00:02 大阪 4"]
    assert not tieset("hosts", "02:00:00:00:00:99", status=1).out
    assert "2 host 02:00:00:00:00:05" in tieset("switches", "s5").lines
    assert "3 trunk s5 port 1 (s4p3-s5p1, tree)" in tieset("switches", "edge-4").lines
    assert "大阪      0000000000000002" in tieset("switches").out  # it is four cells wide
    (ring,) = tieset("tiesets", "New York").lines[1:]
    assert all(name in ring for name in ("Tokyo", "大阪", "New York", "edge-4"))
    assert "no tie-sets" in tieset("tiesets", SPUR).err


@pytest.mark.parametrize(
    "words",
    [
        ["s3p2-s4p1"],
        ["s4p1-s3p2"],
        ["s4p1"],
        ["New York", "edge-4"],
        ["edge-4,new york"],
        ["New York - edge-4"],
        ["s3-s4"],
        ["0000000000000003", "0x4"],
    ],
)
def test_the_ways_to_name_a_link(tieset, words):
    assert [link["id"] for link in json.loads(tieset("links", *words, "--json").out)] == ["s3p2-s4p1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Tokio", "did you mean 'Tokyo'?"),
        ("Tokio,s4", "named 'Tokio'; did you mean 'Tokyo'?"),
        ("s1,s2", "could be s1p1-s2p1 (Tokyo - 大阪) or s1p3-s2p3 (Tokyo - 大阪)"),
        ("s1,s3", "no link joins Tokyo and New York"),
        ("s4p3-s5p2", f"did you mean '{SPUR}'"),
        ("", "no switch or link is named ''"),
        ("\x1b[2J", r"named '\x1b[2J'"),
        pytest.param("a-" * 5000, "too long", id="long"),
    ],
)
def test_a_wrong_name(tieset, text, message):
    assert message in tieset("drain", text, status=2).err


def test_what_if(tieset, controller):
    protected = next(link["id"] for link in controller.get("links") if link["protected_by"])
    survived = tieset("what-if", protected).out
    assert "would stay connected" in survived
    assert "the switches heal it at once" in survived
    assert "The switches alone would heal it." in survived
    split = tieset("what-if", "edge-4", status=1).lines
    assert split[0] == "If switch edge-4 failed, the network would SPLIT: 1 switch and 2 hosts cut off."
    assert split[1:5] == ["The switches alone would heal the rest.", "", "Cut off", "s5"]
    forecast = json.loads(tieset("what-if", "s1p2", "s2p2", "--json", status=1).out)
    assert forecast["cut_off"] == ["0000000000000001", "0000000000000002"]


def test_events(tieset):
    assert len(tieset("events", "-n", 2).lines) == 2
    assert [line.endswith("has connected") for line in tieset("events", "--kind", "switch").lines] == [
        True
    ] * 5
    assert "must be one of" in tieset("events", "--kind", "recovry", status=2).err


def test_verify(tieset):
    assert tieset("verify").lines == [
        "5 switches, 6 links, 5 hosts: no loop, no duplicate, every host reached; "
        "also with any one link dead that has a way round",
        "The switches alone also heal any two links or any one switch, where a path is left.",
        "",
        "Left out",
        f"edge-4 - s5 ({SPUR}) its failure: no way round",
        "switch edge-4 its failure: no way round",
    ]


def test_a_proxy_is_ignored_and_a_name_need_not_fit_the_terminal():
    result = command(
        "tieset", "switches", env={**os.environ, "http_proxy": "not a URL", "PYTHONIOENCODING": "ascii"}
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert r"\u5927\u962a" in result.stdout


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
def test_a_full_disk():
    with open("/dev/full", "w") as full:
        result = subprocess.run(
            [sys.executable, "-m", "tieset_ctrl", "links"], stdout=full, stderr=subprocess.PIPE
        )
    assert (result.returncode, result.stderr) == (
        2,
        b"tieset: cannot write the result: No space left on device\n",
    )


def test_status_loads_no_slow_library():
    script = "import sys; from tieset_ctrl.cli import main; main(['status']); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert "AT RISK" in loaded
    assert not {"networkx", "os_ken", "falcon", "scipy"} & set(loaded.split())
