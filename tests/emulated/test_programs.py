"""The demo and the scale benchmark."""

import os
import re
import signal
import socket
import subprocess
import sys

import pytest

from mininet_topos.bench.scale import measure_scale
from mininet_topos.bench.status_watch import FAILED_SECONDS
from mininet_topos.demo.emulated import run_emulated_demo
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.generators import ring

WITHOUT_MININET = """
import sys
sys.modules["mininet"] = None
from mininet_topos.__main__ import main
sys.exit(main())
"""


def test_the_demo_shows_paths_and_no_milliseconds(capsys):
    topology = ring(3)
    topology.names[1] = "one\x1b[2J{}"
    run_emulated_demo(topology, "tieset", cuts=1, reason="the lab needs root")
    told = capsys.readouterr().out
    for expected in ("the lab needs root", r"one\x1b[2J{}", "ClosePort", "Healed 2 failures"):
        assert expected in told
    assert re.search(r"wrapped +\S+ > \S+ > \S+;", told)
    assert not re.search(r"\x1b|\bms\b", told)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=lambda stop: stop.name)
def test_the_demo_needs_no_mininet_and_leaves_nothing(tmp_path, stop):
    environment = {**os.environ, "TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-c", WITHOUT_MININET, "demo", "ring,3", "--cuts", "0", "--prompt"],
        stdout=subprocess.PIPE,
        env=environment,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as demo:
        try:
            port = next(int(found[1]) for line in demo.stdout if (found := re.search(r"1:(\d+)/ ", line)))
            assert list(tmp_path.iterdir())
        finally:
            demo.send_signal(stop)
    assert demo.returncode == (0 if stop == signal.SIGINT else -stop)

    def is_gone():
        with socket.socket() as probe:
            return not list(tmp_path.iterdir()) and probe.connect_ex(("127.0.0.1", port)) != 0

    wait_for("the controller and its files to go", is_gone)


def test_the_scale_benchmark_takes_its_samples():
    figures = {figure.measure.partition(": ")[2]: figure for figure in measure_scale([6], cuts=1)}
    assert figures["port-down to first flow-mod (ms)"].samples[0] > 0
    protected = [figures[f"port-down to {which}protected again (ms)"].worst for which in ("", "all ")]
    assert 0 < protected[0] <= protected[1]
    assert figures["flow entries, fullest switch"].worst > 24 + figures["groups, fullest switch"].worst > 24
    assert figures["flow-mods in a recovery"].worst > 0
    assert figures["ready, every host on every switch (s)"].worst >= figures["converged (s)"].worst
    assert 0 < figures["GET status (ms)"].median < 1000 * FAILED_SECONDS
    with pytest.raises(UserError, match="5 to 4095 switches"):
        measure_scale([50, 5000])
