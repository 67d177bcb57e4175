"""What the commands claim of a network that is empty, a line, split, dead or out of touch."""

import json
import re

import pytest

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import ring

SPLIT = "NOT safe to unplug: the network is split for want of it"


def test_each_claim_follows_the_network_down(tieset, monkeypatch):
    """One story, as starting the controller takes most of its time."""

    def said(*arguments, status=0):
        lines = tieset(*arguments, status=status).lines
        assert not re.search(r"(?<![\w,.:-])1 (switche|link|host|circuit|part|fault)s", "\n".join(lines))
        return lines

    config = {"recovery": {"revert_after": 0}}
    with EmulatedNetwork(ring(4)) as network, local_controller(config=config) as controller:
        monkeypatch.setenv("TIESET_API", controller.place.api)
        assert said("verify", status=1) == ["empty: no switch has connected", "Nothing was checked."]
        network.connect(controller.place.openflow)
        controller.wait_converged(network)
        assert "every host port reached by broadcasts (no host is known yet)" in said("verify")[0]
        network.introduce_hosts(timeout=30)
        said("circuits", "add", "c", "s1:3.5", "s3:3.5", 10)
        for check in (check_a_shortage, check_a_line, check_a_split, check_all_dead, check_out_of_touch):
            check(said, network, controller)


def check_a_shortage(said, network, controller):
    for name, one, other in ("d", 1, 2), ("e", 3, 4):
        said("circuits", "add", name, f"s{one}:3.6", f"s{other}:3.6", 6000)
    assert said("drain", "s1,s2", "--force")[0].endswith("circuits are short, and may need it.")
    for name in "de":
        said("circuits", "delete", name)


def check_a_line(said, network, controller):
    assert said("drain", "s1,s2")[0].endswith("it is safe to unplug.")
    proved, *rest = said("verify")
    assert proved == (
        "4 switches, 3 links, 4 hosts, 1 circuit: no loop, no duplicate, every host reached; "
        "but the loss of any one link splits it"
    )
    assert rest[1:3] == ["Left out", "s1 - s2 (s1p1-s2p1) it is drained"]
    left_out = json.loads("".join(said("verify", "--json")))["left_out"]
    assert [each["subject"].split(" (")[0] for each in left_out] == [
        *("s1 - s2", "s1 - s4", "s2 - s3", "s3 - s4"),
        *("circuit c", "switch s3", "switch s4"),
    ]
    assert not any("survive" in line for line in said("status"))

    assert said("drain", "s2")[1].endswith("(s2p2-s3p1). Its other links are safe to unplug.")
    assert said("drain", "s3")[0].endswith(
        "NOT safe to unplug: other drained switches still send through it."
    )
    assert "switch s2 NOT safe to unplug: its own hosts still use it" in said("status")
    for switch in "s2", "s3":
        said("undrain", switch)


def check_a_split(said, network, controller):
    network.cut(network.links[2])
    controller.wait_converged(network)
    status = said("status", status=1)
    assert status[0].startswith("SPLIT: the network is split into 2 parts, 1 link down, 1 circuit short;")
    assert status[-1] == f"s1 - s2 (s1p1-s2p1) {SPLIT}"
    assert said("drain", "s1,s2")[0].endswith(f"{SPLIT}.")
    split, proved, *rest = said("verify", status=1)
    assert split == "split: no path leads from the rest to s2, s3"
    assert "SPLIT into 2 parts; within each, no loop" in proved
    assert "circuit c it is not up" in rest
    assert [each["kind"] for each in json.loads("".join(said("verify", "--json", status=1)))["faults"]] == [
        "split"
    ]
    assert said("what-if", "s3,s4", status=1)[0].endswith("the network would stay SPLIT, in 2 parts.")
    assert "would SPLIT further: 1 switch and 1 host" in said("what-if", "s2,s3", status=1)[0]
    assert said("what-if", "s1", "s2", "s3", "s4", status=1)[0].endswith(
        "no switch would be left in service."
    )
    said("undrain", "s1,s2")


def check_all_dead(said, network, controller):
    network.cut(*network.links)
    controller.wait_converged(network)
    assert said("status", status=1)[0].endswith("4 parts, 4 links down, 1 circuit short; no link is in use")
    assert said("verify", status=1)[3].endswith("within each, no loop, no duplicate, every host reached")
    assert said("drain", "s1") == [
        "The switch s1 is drained, but NOT safe to unplug: its own hosts still use it.",
        "The network is SPLIT into 4 parts: see `tieset status`.",
    ]
    said("undrain", "s1")
    network.repair(*network.links)
    controller.wait_converged(network)


def check_out_of_touch(said, network, controller):
    def wait(key, count):
        wait_for(key, lambda: controller.get("status")[key] == count)

    network.set_reading(3, False)
    said("drain", "s2,s3", "--timeout", 0.1, status=4)
    wait("switches_responsive", 3)
    assert said("status", status=1)[0].startswith("DEGRADED: 1 switch unresponsive")
    assert "connected, UNRESPONSIVE" in said("switches")[3]
    network.set_reading(3, True)
    said("undrain", "s2,s3")
    controller.wait_converged(network)

    network.disconnect(3)
    wait("switches_connected", 3)
    status = said("status", status=1)
    assert status[0] == "DEGRADED: 1 switch disconnected"
    assert not any("survive" in line for line in status)
    assert any("as last known" in line for line in said("what-if", "s1", status=1))
    assert said("verify", status=1)[-1] == "Nothing was checked, since every switch must be read."

    controller.stop()
    for dpid in 1, 2, 4:
        network.disconnect(dpid)
    controller.start()
    assert said("status", status=1)[0] == "UNKNOWN: no switch is connected; all else is as last known"
    assert "s1 is not connected, so its ports are unknown" in said("circuits", "show", "c")[1]
    network.connect(controller.place.openflow, [1, 2, 4])
    wait_for("host ports", lambda: len(controller.get("ports?role=host")) == 3)
    assert said("trace", "s1:3", "broadcast", status=1)[-1].startswith("UNKNOWN: s3 is not connected")


@pytest.mark.parametrize(
    ("links", "claim"),
    [
        ("a b\nb c\nc a\n", "No way round none: any one link or switch may fail"),
        ("a b\nb c\nc a\nd e\ne f\nf d\n", "No way round none: no one link or switch splits a part further"),
    ],
    ids=["whole", "split"],
)
def test_a_plan_of_a_split_network_promises_only_its_parts(tieset, tmp_path, links, claim):
    (path := tmp_path / "links.txt").write_text(links)
    assert claim in tieset("plan", path).lines
