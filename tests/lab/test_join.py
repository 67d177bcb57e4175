"""`tieset join` on one bare machine. tests/lab/test_deployment.py has whole networks."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from mininet_topos.lab.errors import LabError
from mininet_topos.lab.machines import Machines
from tieset_ctrl.cli import main
from tieset_ctrl.topology.model import Topology

JOIN = "tieset join br0 --controller 127.0.0.1:1 --ovsdb-port 2 --datapath netdev"
# What `tieset join` may change, without ids and counters.
SETTINGS = """
for each in Open_vSwitch:other_config,ssl Manager:target Controller:target QoS:type Port:name,qos \\
  Bridge:name,fail_mode,protocols,stp_enable,rstp_enable,other_config \\
  Interface:name,ofport_request,mtu_request,bfd,external_ids
do ovs-vsctl --format=csv --columns=${each#*:} list ${each%:*} | sort; done
for port in a b c; do
  tc qdisc show dev $port | cut -d' ' -f1-4
  cat /sys/class/net/$port/mtu /proc/sys/net/ipv6/conf/$port/disable_ipv6
done
find /etc/tieset /etc/systemd/system -type f -name '*br0*' 2>/dev/null || true
"""


@pytest.fixture
def on_machine(resources):
    machine = resources.enter_context(Machines(Topology({1: "s1"}, []))).machines[1]
    machine.run_script(
        "echo 0 >/proc/sys/net/ipv6/conf/default/disable_ipv6\n"
        "for port in a b c; do ip link add name $port up type veth peer name far-$port; "
        "ip link set far-$port up; done"
    )
    return machine.run_script


@pytest.mark.parametrize("exists", [False, True], ids=["new", "taken-over"])
def test_it_may_be_run_twice_and_extended_and_is_undone_whole(on_machine, exists):
    if exists:
        on_machine(
            "ovs-vsctl add-br br0 -- set Bridge br0 datapath_type=netdev rstp_enable=true "
            "-- add-port br0 b -- set Interface b ofport_request=7 -- set-manager punix:/run/other.sock "
            "-- set Open_vSwitch . other_config:vlan-limit=2"
        )
    before = on_machine(SETTINGS)
    dpid = on_machine("ovs-vsctl --if-exists get Bridge br0 datapath_id").strip('"\n')
    script = on_machine(f"{JOIN} --port a b --print")
    assert on_machine(SETTINGS) == before
    assert script.index("fail_mode=secure") < script.index("add-port")

    first = json.loads(on_machine(f"{JOIN} --port a b --json"))
    assert first["trunks"] == {"a": 1, "b": 7 if exists else 2}
    assert first["dpid"] == dpid or not exists
    joined = on_machine(SETTINGS)
    assert "br0,secure,[OpenFlow13],false,false" in joined and joined.count("qdisc htb 7:") == 2
    again = json.loads(on_machine(f"{JOIN} --port a b --json"))
    assert on_machine(SETTINGS) == joined
    assert "ovs-vsctl" not in again["script"] and " stop" not in again["script"]

    more = json.loads(on_machine(f"{JOIN} --host-port c --rate 10 --mtu 9000 --controller ::1 --json"))
    assert (more["dpid"], more["trunks"], list(more["host_ports"])) == (first["dpid"], first["trunks"], ["c"])
    assert on_machine(SETTINGS).count("qdisc tbf 5:") == 2
    assert on_machine("cd /sys/class/net; cat a/mtu c/mtu br0/mtu").split() == ["9008", "9000", "9000"]
    assert on_machine("ovs-vsctl get-controller br0").split() == ["tcp:127.0.0.1:1", "tcp:[::1]:6653"]
    on_machine(JOIN)
    assert "::1" not in on_machine("ovs-vsctl get-manager -- get-controller br0")

    on_machine("tieset join br0 --undo")
    assert on_machine(SETTINGS) == before
    with pytest.raises(LabError, match="there is nothing to undo"):
        on_machine("tieset join br0 --undo")


def test_it_refuses_what_would_cut_the_machine_off_or_lose_a_setting(on_machine):
    bridge = "ovs-vsctl add-br {0} -- set Bridge {0} datapath_type=netdev"
    for set_up, tear_down, cause in [
        (
            "ip address add 10.9.0.1/24 dev a",
            "ip address flush dev a",
            "carries this machine's address 10.9.0.1",
        ),
        (
            "ip address add fd00::1/64 dev a",
            "ip address flush dev a",
            "carries this machine's address fd00::1",
        ),
        ("ip route add default dev a", "ip route delete default", "default route"),
        (
            "ip link add old type bridge; ip link set dev a master old",
            "ip link delete old",
            "a belongs to old",
        ),
        (f"{bridge.format('old')} -- add-port old a", "ovs-vsctl del-br old", "belongs to another bridge"),
        ("tc qdisc add dev a root handle 1: htb", "tc qdisc delete dev a root", "queues of its own (htb 1:)"),
        (
            f"{bridge.format('br0')}; ip address add 10.8.0.1/24 dev br0",
            "ovs-vsctl del-br br0",
            "add --take-over",
        ),
        (
            "mkdir -p /etc/network; "
            "printf 'iface br0 inet manual\\n  ovs_type OVSBridge\\n' >/etc/network/interfaces",
            "rm /etc/network/interfaces",
            "ifupdown makes br0 afresh",
        ),
        ("ip link set dev a name gone", "ip link set gone name a", "this machine has no interface a"),
        (
            f"{bridge.format('br0')}; ip address add 10.9.0.1/24 dev br0; ip link set br0 up",
            "ovs-vsctl del-br br0",
            "reaches the controller through br0",
        ),
    ]:
        on_machine(set_up)
        with pytest.raises(LabError, match=re.escape(cause)):
            on_machine(f"{JOIN} --port a --controller 10.9.0.2")
        on_machine(f"{tear_down}; ! test -e /etc/tieset/undo-br0.sh")
    assert on_machine("ovs-vsctl list-br") == ""


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("br0", "give the controller's address"),
        ("br0;id --controller ::1", "a name has at most 15"),
        ("br0 --controller ::1 --port $(id)", "a name has at most 15"),
        ("br0 --controller ::1 --port a --host-port a", "a is named twice"),
        ("br0 --controller north", "is no IP address"),
        ("br0 --controller 127.0.0.1:70000", "cannot dial"),
        ("br0 --controller 0.0.0.0", "cannot dial"),
        ("br0 --controller ::1 --dpid 0", "is no dpid"),
        ("br0 --controller ::1 --mtu 100", "--mtu must be from"),
        ("br0 --controller ::1 --in-band", "runs on a switch's machine"),
        ("br0 --controller fd74:6965:7365::1", "add --in-band"),
        ("br0 --controller fd74:6965:7365::1 --in-band", "at least one trunk"),
        (
            "br0 --controller fd74:6965:7365::1 --in-band --port a --datapath netdev",
            "needs the kernel datapath",
        ),
    ],
)
def test_a_mistake_is_named(lab, words, cause, capsys):
    assert main(["join", *words.split(), "--print"]) == 2
    assert cause in capsys.readouterr().err


def test_it_needs_only_the_standard_library(lab):
    command = [
        sys.executable,
        "-E",
        "-S",
        "-m",
        "tieset_ctrl",
        "join",
        "br0",
        "--controller",
        "::1",
        "--print",
    ]
    result = subprocess.run(
        command, cwd=Path(__file__).parents[2], capture_output=True, text=True, check=True
    )
    assert "add-br br0" in result.stdout
