"""The demo and the benchmark, run as users run them."""

import json
import os
import signal
import subprocess
import sys
from contextlib import closing, suppress
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

import pytest

from mininet_topos.bench.figures import Quantity, summarise
from mininet_topos.lab.waiting import wait_for

COMMAND = [sys.executable, "-m", "mininet_topos"]


def lab_command(*arguments, **options):
    return subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, timeout=200, **options)


def test_the_demo_heals_cuts_and_hands_over_to_mininets_prompt(lab, tmp_path):
    arguments = ("demo", "ring,4", "--cuts", "1", "--bfd", "100", "--prompt")
    typed = "pingall\nsh tieset verify && echo verified-$?\nexit\n"
    result = lab_command(*arguments, input=typed, env={**os.environ, "HOME": str(tmp_path)})
    assert result.returncode == 0, result.stderr
    for expected in ("  tie-set   ", "ClosePort", "Silence", "Healed 3 failures", "verified-0"):
        assert expected in result.stdout
    assert "0% dropped (12/12 received)" in result.stderr


def test_the_dashboard_of_the_demo_is_reached_from_outside_its_lab(lab, tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    command, home = [*COMMAND, "demo", "ring,3", "--cuts", "0", "--prompt"], {"HOME": str(tmp_path)}
    with subprocess.Popen(command, env=os.environ | home, text=True, **pipes) as demo:
        address = next(line for line in demo.stdout if "network is yours" in line).split("/")[2]
        with closing(HTTPConnection(address, timeout=30)) as connection:
            connection.request("GET", "/api/v1/status")
            assert json.load(connection.getresponse())["switches"] == 3
        demo.communicate("exit\n", timeout=60)
    assert demo.returncode == 0


@pytest.mark.parametrize(
    ("scenario", "ending"), [("multi-domain", "No domain holds"), ("standby", "Kill all of etcd")]
)
def test_the_demos_of_several_controllers_run_to_their_end(lab, has_etcd, scenario, ending):
    result = lab_command("demo", scenario)
    assert result.returncode == 0, result.stderr
    assert (
        ending in result.stdout and result.stdout.count(" 0 duplicates") == result.stdout.count("lost ") >= 3
    )


def test_the_benchmark_reports_its_samples(lab):
    result = lab_command(
        "bench", "paper", "--suite", "recovery", "--cuts", "1", "--parts", "cut", "double", "--json"
    )
    assert result.stdout, result.stderr
    figures = {figure["measure"]: figure for figure in json.loads(result.stdout)}
    measured = "FLOOR", "CUT", "BROADCAST", "PROTECTED", "REPAIR", "DOUBLE_CUT", "DUPLICATES"
    assert list(figures) == [Quantity[name].value for name in measured]
    assert figures[Quantity.PROTECTED.value]["worst"] > 0
    assert result.returncode == any(figure["met"] is False for figure in figures.values())


@pytest.mark.parametrize(
    ("cuts", "met"), [([10, 15, 49], True), ([10, 16, 20], False), ([10, 10, 51], False)]
)
def test_a_cut_must_be_near_the_floor_and_under_the_limit(cuts, met):
    floor, cut = summarise({Quantity.FLOOR: [9, 10, 30], Quantity.CUT: cuts})
    assert (floor.median, floor.worst, floor.met, cut.met) == (10, 30, None, met)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda stop: stop.name)
def test_nothing_is_left_behind(lab, stop):
    def footprint():
        listed = [sorted(os.listdir(place)) for place in ("/sys/class/net", "/dev/shm")]
        return listed, Path("/proc/mounts").read_text()

    def guests():
        """The names of processes in pid namespaces below ours."""
        names = []
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                if (process / "ns/pid").readlink() != Path("/proc/self/ns/pid").readlink():
                    names.append((process / "comm").read_text().strip())
        return names

    before = footprint()
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # A background job ignores it.
    with subprocess.Popen(
        [*COMMAND, "demo"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, preexec_fn=heed_ctrl_c
    ) as demo:
        wait_for("the lab to be running", lambda: {"ovs-vswitchd", "tieset"} <= set(guests()))
        demo.send_signal(stop)
        assert demo.communicate(timeout=30)[1] == b""
    assert demo.returncode == (130 if stop == signal.SIGINT else -stop)
    wait_for("the lab's processes to go", lambda: not guests())
    assert footprint() == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("demo torus", "unknown topology 'torus'"),
        ("demo ring,5000", "too large for the lab"),
        ("demo --bfd 0", "'0' is not a whole number from 1"),
        ("bench --vlans 10", "belongs to --suite vlans"),
        ("bench --stations 200", "belongs to --suite busy"),
        ("bench --suite busy --stations 7", "takes even numbers"),
        ("bench --suite scale --power-cuts 0", "--power-cuts belongs to --suite rstp"),
        ("bench --suite busy --no-detours", "belongs to --suite rstp or scale"),
        ("bench --cuts many", "'many' is not a whole number"),
    ],
)
def test_bad_arguments_are_explained(arguments, cause):
    result = lab_command(*arguments.split())
    assert (result.returncode, result.stdout) == (2, "")
    assert cause in result.stderr
    assert "Traceback" not in result.stderr


def test_missing_tools_are_named(lab):
    result = lab_command("bench", env={**os.environ, "PATH": "/nonexistent"})
    assert result.returncode == 2
    assert "openvswitch-switch" in result.stderr
