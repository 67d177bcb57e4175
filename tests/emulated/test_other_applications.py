"""Other applications in the same process, under either launcher."""

import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from mininet_topos.emulated import wire
from mininet_topos.emulated.controller import local_controller, local_place
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.controller import Place
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.etcd import Etcd
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import ring

from .checks import assert_delivers

EXAMPLE = Path(__file__).parents[2] / "examples" / "print_recoveries.py"
IMPORTS = """
import os, signal, time
from {framework}.base import app_manager
from {framework}.controller import dpset, handler, ofp_event
from tieset_ctrl import events
from tieset_ctrl.openflow.framework import App

if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # in a background job
    signal.signal(signal.SIGINT, signal.default_int_handler)
"""
COUNTER = """
class Counter(App):
    _CONTEXTS = {"dpset": dpset.DPSet}

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.switches = kwargs["dpset"]

    @handler.set_ev_cls(ofp_event.EventOFPPortStatus, handler.MAIN_DISPATCHER)
    def ask(self, event):
        datapath = event.msg.datapath
        datapath.send_msg(datapath.ofproto_parser.OFPPortDescStatsRequest(datapath))

    @handler.set_ev_cls(ofp_event.EventOFPPortDescStatsReply, handler.MAIN_DISPATCHER)
    def count(self, event):
        self.logger.info("counted %d ports, %d switches", len(event.msg.body), len(self.switches.get_all()))
"""
LISTENER = """
class Listener(App):
    @handler.set_ev_cls(list(events.KINDS.values()))
    def take(self, event):
        self.logger.info("took %s %d", event.kind, event.id)
        if getattr(event, "ring", None):
            event.ring.clear()
"""
STUCK = """
from tieset_ctrl.openflow import applications
applications.MAX_BACKLOG = 50

class Stuck(App):
    @handler.set_ev_cls({taken})
    def take(self, event):
        while not os.path.exists(__file__ + ".go"):
            {waiting}
"""
OURS = "list(events.KINDS.values())"
OPENFLOW = "[ofp_event.EventOFPPortStatus, ofp_event.EventOFPStateChange]"
BEHIND = "the application Stuck is 50 events behind"


@pytest.fixture
def load(launcher, tmp_path, monkeypatch):
    """Names a file, or an application with this source, to the launcher."""

    def load(source):
        path, usual = source, Place.arguments
        if isinstance(source, str):
            path = tmp_path / f"application{len(list(tmp_path.iterdir()))}.py"
            path.write_text(IMPORTS.format(framework="os_ken" if launcher == "tieset" else "ryu") + source)
        monkeypatch.setattr(Place, "arguments", lambda *given: [*usual(*given), str(path)])
        return path

    return load


def logged(controller, text):
    return wait_for(repr(text), lambda: re.search(text, controller.log.read_text()))


def taken(controller):
    return [(kind, int(id)) for kind, id in re.findall(r"took (\w+) (\d+)", controller.log.read_text())]


def test_it_hears_switches_and_can_ask_them(start, launcher, load):
    load(COUNTER)
    network, controller = start("ring,3", launcher)
    network.cut(network.links[0])
    assert logged(controller, "counted 3 ports, 3 switches")


def test_the_example_prints_once_for_a_cut(start, launcher, load):
    load(EXAMPLE)
    network, controller = start("ring,4", launcher)
    for _ in range(2):  # so that any repeat of the first has been printed
        network.cut(controller.tree(network)[0])
        controller.wait_converged(network)
    healed, split = controller.events("recovery")
    logged(controller, f"{split['link']} None None\n")
    assert re.findall(r"(?m)^s\w+-s\w+ \S+ \S+$", controller.log.read_text()) == [
        f"{healed['link']} {healed['opened']} {healed['tieset']['id']}",
        f"{split['link']} None None",
    ]


def test_every_event_comes_once_in_order_and_is_a_copy(start, launcher, load):
    load(LISTENER)
    network, controller = start("ring,4", launcher)
    network.cut(controller.tree(network)[0])
    controller.wait_converged(network)
    controller.reload({"recovery": {"revert_after": 7}})
    logged(controller, "took config")
    assert taken(controller) == [(event["kind"], event["id"]) for event in controller.get("events")]
    assert len(controller.events("recovery")[0]["tieset"]["links"]) == 4


@pytest.mark.parametrize(
    ("launcher", "events", "waiting"),
    [
        *(
            (each, events, "time.sleep(0.05)")
            for each in ("tieset", "ryu-manager")
            for events in (OURS, OPENFLOW)
        ),
        ("tieset", OURS, "pass"),
    ],
    indirect=["launcher"],
    ids={OURS: "ours", OPENFLOW: "OpenFlow", "pass": "spinning", "time.sleep(0.05)": "sleeping"}.get,
)
def test_a_handler_that_does_not_return_stops_nothing_else(start, launcher, load, events, waiting):
    stuck = load(STUCK.format(taken=events, waiting=waiting))
    load(LISTENER)
    network, controller = start("ring,4", launcher)
    (spare,) = set(network.links) - set(controller.tree(network))
    for method in ("PUT", "DELETE") * 100:  # more than the framework's queue and the backlog hold together
        if events == OURS:
            controller.request(method, f"links/{spare.id}/drain")
        else:
            network.with_switch(1, lambda switch: switch.volunteer(wire.port_status(switch._describe(1))))
            controller.get("status")
    controller.wait_converged(network)
    network.cut(controller.tree(network)[0])
    controller.wait_converged(network)
    assert_delivers(network)
    assert logged(controller, f"took recovery {controller.events('recovery')[-1]['id']}\n")
    assert controller.log.read_text().count(BEHIND) == 1
    Path(f"{stuck}.go").touch()
    assert logged(controller, r"Stuck has caught up, and missed [1-9]\d* events")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_handler_that_does_not_return_does_not_keep_the_process(start, launcher, load, number):
    load(STUCK.format(taken=OURS, waiting="time.sleep(0.05)"))
    _, controller = start("ring,3", launcher)
    controller.send(number)
    with pytest.raises(LabError, match="ended with status 0"):
        wait_for("the process to end", controller.require_running)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (None, "cannot load .*ModuleNotFoundError"),
        ("1 / 0", "ZeroDivisionError"),
        ("", "no os-ken application"),
    ],
)
def test_an_application_that_cannot_be_loaded_is_named(source, message, tmp_path):
    path = tmp_path / "other.py"
    if source is not None:
        path.write_text(source)
    with local_place() as place:
        options = ["--listen", place.openflow, "--api", place.api, "--state", place.directory / "state"]
        command = [sys.executable, "-m", "tieset_ctrl", "run", *options, path]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2 and re.search(message, result.stderr)
    assert str(path) in result.stderr and "Traceback" not in result.stderr


def test_only_the_leaders_applications_get_events(launcher, load, has_etcd):
    load(LISTENER)
    with (
        local_place() as store,
        Etcd([store]) as etcd,
        EmulatedNetwork(ring(3)) as network,
        local_controller(launcher, {"state": etcd.url("one")}) as leader,
    ):
        logged(leader, "took leader")
        network.connect(leader.place.openflow)
        leader.wait_converged(network)
        with local_controller(launcher, {"state": etcd.url("one")}) as standby:
            network.cut(leader.tree(network)[0])
            wait_for("the standby to follow", lambda: standby.events("recovery"))
            leader.stop()
            logged(standby, "took leader")
            assert taken(standby)[0] == ("leader", standby.events("leader")[-1]["id"])
            assert "recovery" in dict(taken(leader)) and "recovery" not in dict(taken(standby))
