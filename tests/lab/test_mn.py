"""The topologies under Mininet's own command."""

import subprocess
import sys
from pathlib import Path

import pytest

import mininet_topos
from mininet_topos.lab.waiting import wait_for

CUSTOM = Path(mininet_topos.__file__).with_name("custom.py")


@pytest.fixture
def mn(resources, tmp_path):
    # After an exception `mn` would empty /tmp of logs and kill processes by name.
    no_cleanup = tmp_path / "no_cleanup.py"
    no_cleanup.write_text("def cleanup():\n    raise SystemExit(1)\n")

    def start(spec):
        command = [Path(sys.executable).with_name("mn"), "--custom", CUSTOM, "--custom", no_cleanup]
        return resources.enter_context(
            subprocess.Popen(
                ["env", f"HOME={tmp_path}", *command, "--topo", spec, "--controller", "remote"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
        )

    return start


def test_pingall_passes_after_a_link_goes_down(start_controller, mn):
    controller = start_controller()
    mininet = mn("ring,4")
    ready = {"links": 4, "converged": True}
    wait_for("the ring", lambda: ready.items() <= controller.get("status").items())
    link = next(link for link in controller.get("links") if link["role"] == "tree")
    a, b = (int(link[end]["dpid"], 16) for end in "ab")
    output, _ = mininet.communicate(f"link s{a} s{b} down\nsh sleep 0.5\npingall\nexit\n", timeout=120)
    assert "0% dropped (12/12 received)" in output
    assert controller.events("recovery")[0]["link"] == link["id"]


def test_a_bad_spec_is_explained(mn):
    mininet = mn("ring,1")
    output, _ = mininet.communicate(timeout=60)
    assert mininet.returncode == 2
    assert output.endswith("error: a ring needs at least 2 switches, not 1\n")
