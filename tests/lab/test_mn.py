"""The topologies under Mininet's own command."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import mininet_topos
from mininet_topos.lab.commands import run
from mininet_topos.lab.controller import Place
from mininet_topos.lab.openvswitch import vsctl
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.cli import main

CUSTOM = Path(mininet_topos.__file__).with_name("custom.py")


@pytest.fixture
def mn(resources, tmp_path):
    # After an exception `mn` would empty /tmp of logs and kill processes by name.
    no_cleanup = tmp_path / "no_cleanup.py"
    no_cleanup.write_text("def cleanup():\n    raise SystemExit(1)\n")

    def start(spec, *options):
        command = [Path(sys.executable).with_name("mn"), "--custom", CUSTOM, "--custom", no_cleanup]
        return resources.enter_context(
            subprocess.Popen(
                ["env", f"HOME={tmp_path}", *command, "--topo", spec, "--controller", "remote", *options],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
            )
        )

    return start


@pytest.fixture
def tieset(capsys):
    def command(line, status=0):
        capsys.readouterr()
        ended, (out, err) = main(line.split()), capsys.readouterr()
        assert ended == status, out + err
        return json.loads(out) if "--json" in line else out + err

    return command


def prompt(mininet, line):
    """What Mininet prints for it."""
    print(line, "py 'that is ' + 'all'", sep="\n", file=mininet.stdin, flush=True)
    output = ""
    while "that is all" not in output:
        output += next(mininet.stdout)
    return output


def wait_until(controller, **status):
    wanted = {"converged": True, **status}.items()
    wait_for(f"a status with {status}", lambda: wanted <= controller.get("status").items(), 60)


def test_each_command_acts_on_the_switch_that_mininet_names(start_controller, mn, tieset, monkeypatch):
    controller = start_controller()
    mininet = mn("ring,20", "--link", "tc,bw=10")
    prompt(mininet, "")
    wait_until(controller, links=20)
    dpid = {f"s{n}": vsctl("get", "bridge", f"s{n}", "datapath_id").strip('"\n') for n in range(1, 21)}
    assert {switch["name"]: switch["dpid"] for switch in tieset("switches --json")} == dpid
    assert "rate 10Mbit" in run("tc", "class", "show", "dev", "s10-eth2")
    host = prompt(mininet, "py h10.cmd('tc class show dev h10-eth0; ethtool -k h10-eth0')")
    assert "rate 10Mbit" in host and "tx-checksumming: off" in host

    def between(link):
        return [link[end]["dpid"] for end in "ab"]

    # The label of s16 is `s10`, and that of s17 is `s11`.
    for number in (10, 16):
        name, beside = f"s{number}", f"s{number + 1}"
        prompt(mininet, f"py h{number}.cmd('ping -c 1 -w 10 10.0.0.1')")
        assert tieset(f"switches {name} --json")["dpid"] == dpid[name]
        assert [port["name"] for port in tieset(f"ports {name} --json")] == [
            f"{name}-eth{n}" for n in (1, 2, 3)
        ]
        (host,) = tieset(f"hosts {name}-eth3 --json")
        assert host["mac"].endswith(f":{number:02x}") and tieset(f"hosts 10.0.0.{number} --json") == [host]
        for words in (f"{name},{beside}", f"{name}-eth2", f"{name}:2"):
            assert list(map(between, tieset(f"links {words} --json"))) == [[dpid[name], dpid[beside]]]
        assert tieset(f"what-if s{number - 1} {beside} --json", 1)["cut_off"] == [dpid[name]]
        for source in (f"10.0.0.{number}", f"{name}-eth3"):
            assert tieset(f"trace {source} 10.0.0.1 --json")["hops"][0]["dpid"] == dpid[name]
        assert tieset(f"trace {name}:3 s1:3 --fail {name} --json", 1)["cause"] == "dead_switch"
        assert tieset(f"drain {name} --json")["dpid"] == dpid[name]
        assert [each["dpid"] for each in controller.get("switches") if each["drain"]] == [dpid[name]]
        assert f"draining {name}\n" in tieset("events --kind drain")
        tieset(f"undrain {name}")
        wait_until(controller, links_drained=0)
    assert "could be s10:2-s11:1 (s10 - s11) or s16:2-s17:1" in tieset("drain s10p2-s11p1", 2)
    assert between(tieset("circuits add acme s10-eth3.7 s16:3.7 1 --json")) == [dpid["s10"], dpid["s16"]]

    prompt(mininet, "link s16 s17 down")
    wait_until(controller, links_down=1)
    assert "s16:2-s17:1 is down" in controller.log.read_text() and "s16 - s17" in tieset("status", 1)
    assert "0% dropped (2/2 received)" in prompt(mininet, "py net.ping([h16, h17])")
    assert "s10:2-s11:1 is still up" in tieset("forget s10,s11", 1)
    assert tieset("forget s16,s17 --json") == {"link": "s10p2-s11p1"}
    assert "another network" not in controller.log.read_text()

    # The next run has the same names and dpids.
    tieset("drain s1,s2 --force")
    mininet.communicate("exit\n", timeout=60)
    mininet = mn("ring,4")
    wait_until(controller, switches_connected=4, inherited_switches=16, inherited_drains=1)
    assert controller.log.read_text().count("seems to be another network") == 1
    assert "inherits 16 absent switches, 1 drain, 1 circuit." in tieset("status", 1)
    controller.stop()
    monkeypatch.setattr(Place, "arguments", lambda *_: ["run", "--fresh"])
    controller.start()
    wait_until(controller, switches=4, links=4, links_drained=0, circuits=0, inherited_switches=0)
    (copy,) = controller.place.directory.glob("state-*.json")
    assert str(copy) in controller.log.read_text() and "acme" in copy.read_text()
    assert "0% dropped (12/12 received)" in mininet.communicate("pingall\nexit\n", timeout=120)[0]


def test_a_bad_spec_is_explained(mn):
    mininet = mn("ring,1")
    output, _ = mininet.communicate(timeout=60)
    assert mininet.returncode == 2
    assert output.endswith("error: a ring needs at least 2 switches, not 1\n")
