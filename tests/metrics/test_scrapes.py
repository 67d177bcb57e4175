"""/metrics of a real controller, on emulated switches."""

import json
import re
import sys
import urllib.request
from pathlib import Path

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import from_spec

REPOSITORY = Path(__file__).parents[2]
AWKWARD = 'Zü"rich\\n"} 1 <b>'
CONFIG = {"recovery": {"revert_after": 0, "settle": 0.001}, "switches": {1: {"name": AWKWARD}}}


def request(controller, path, method="GET", body=None):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    asked = urllib.request.Request(f"http://{controller.place.api}{path}", method=method)
    if body:
        asked.data = json.dumps(body).encode()
        asked.add_header("Content-Type", "application/json")
    with opener.open(asked, timeout=20) as response:
        return response.read().decode()


class Scrape:
    def __init__(self, controller):
        self.text = request(controller, "/metrics")
        self.families = list(text_string_to_metric_families(self.text))
        self.samples = [sample for family in self.families for sample in family.samples]

    def values(self, name, **labels):
        return [
            s.value for s in self.samples if s.name == f"tieset_{name}" and labels.items() <= s.labels.items()
        ]

    def __call__(self, name, **labels):
        (value,) = self.values(name, **labels)
        return value


@pytest.fixture(scope="module", params=["tieset", "ryu-manager"])
def running(request, leave_out):
    if not Path(sys.executable).with_name(request.param).exists():
        leave_out(f"{request.param} is not installed; Ryu needs Python 3.10 or 3.11")
    with (
        EmulatedNetwork(from_spec("ring,4")) as network,
        local_controller(request.param, CONFIG) as controller,
    ):
        network.connect(controller.place.openflow)
        controller.wait_converged(network)
        network.introduce_hosts(timeout=30)
        yield network, controller
        assert "Traceback" not in controller.log.read_text()


@pytest.fixture
def network(running):
    network, controller = running
    network.connect(controller.place.openflow)
    network.repair(*network.failed)
    controller.wait_converged(network)
    return network


@pytest.fixture
def controller(running, network):
    return running[1]


def test_a_healthy_network(network, controller):
    scrape = Scrape(controller)
    totals = ("switches", "switches_connected", "hosts", "partitions", "unprotected_links", "converged")
    assert [scrape(name) for name in totals] == [4, 4, 4, 1, 0, 1]
    assert [scrape("links", role=role) for role in ("tree", "cotree", "down", "drained")] == [3, 1, 0, 0]
    assert scrape.values("link_up") == scrape.values("switch_responsive") == [1] * 4
    assert 0 < scrape("flow_mods_total") <= network.tally().changes
    assert scrape("switch_connected", switch=AWKWARD, dpid="0000000000000001") == 1
    assert scrape.values("link_up", a=AWKWARD) == [1, 1]


def test_failures_are_counted_once_and_timed(network, controller):
    first, second, _ = controller.tree(network)
    before = Scrape(controller)
    network.cut(first)
    controller.wait_converged(network)
    healed = Scrape(controller)
    assert (healed("link_up", link=first.id), healed("links", role="down")) == (0, 1)
    assert healed("unprotected_links") == sum(healed.values("link_unprotected")) == 3
    steps = {step["name"]: step["ms"] / 1000 for step in controller.events("recovery")[-1]["steps"]}
    network.cut(second)
    controller.wait_converged(network)
    split = Scrape(controller)

    def grown(name, **labels):
        return sum(split.values(name, **labels)) - sum(before.values(name, **labels))

    assert split("partitions") == 2
    assert grown("failures_total") == grown("warnings_total", kind="recovery") == 2
    assert (
        grown("failures_total", **{"class": "single"})
        == grown("failures_total", **{"class": "splitting"})
        == 1
    )
    assert grown("recovery_seconds_count") == grown("reprotection_seconds_count") == 1
    assert grown("recovery_seconds_sum") == pytest.approx(steps["committed"])
    assert grown("reprotection_seconds_sum") == pytest.approx(steps["protected"])


def test_ports_count_what_crosses_them(network, controller):
    source, destination = network.host_on(2), network.host_on(3)
    port = {"switch": "s2", "port": str(network.hosts[source].port)}

    def received(packets):
        scrape = Scrape(controller)
        counts = (
            scrape.values("port_receive_packets_total", **port),
            scrape.values("port_receive_bytes_total", **port),
        )
        return counts == ([packets], [60 * packets])

    wait_for("the frame that introduced the host", lambda: received(1))
    for _ in range(7):
        network.send(source, destination)
    wait_for("seven more", lambda: received(8))
    assert Scrape(controller).values("port_receive_errors_total") == []  # these switches do not count them


def test_a_circuit_has_series_until_it_is_deleted(network, controller):
    ends = [network.hosts[network.host_on(dpid)] for dpid in (2, 3)]
    a, b = ({"dpid": f"{end.dpid:016x}", "port": end.port, "vlan": 7} for end in ends)
    request(controller, "/api/v1/circuits", "POST", {"name": "acme", "a": a, "b": b, "mbps": 8})

    def figures():
        controller.wait_converged(network)
        scrape = Scrape(controller)
        names = ("wanted_bytes_per_second", "reserved_bytes_per_second", "short")
        return (
            [scrape("circuits", state=state) for state in ("up", "down")],
            [value for name in names for value in scrape.values(f"circuit_{name}", circuit="acme")],
            sum(scrape.values("link_reserved_bytes_per_second")),
        )

    assert figures() == ([1, 0], [1e6, 1e6, 0], 1e6)
    network.cut(*(link for link in network.links if 2 in (link.a.dpid, link.b.dpid)))
    assert figures() == ([0, 1], [1e6, 0, 1], 0)
    request(controller, "/api/v1/circuits/acme", "DELETE")
    assert figures() == ([0, 0], [], 0)


def test_a_silent_switch_loses_only_its_own_counters(network, controller):
    def counted():
        return {s.labels["switch"] for s in Scrape(controller).samples if s.name.startswith("tieset_port_")}

    network.set_reading(4, False)
    wait_for("its counters to go", lambda: counted() == {AWKWARD, "s2", "s3"})
    network.set_reading(4, True)
    wait_for("its counters to return", lambda: counted() == {AWKWARD, "s2", "s3", "s4"})


def test_a_forgotten_switch_leaves_no_series(network, controller):
    network.cut(*(link for link in network.links if 4 in (link.a.dpid, link.b.dpid)))
    controller.wait_converged(network)
    network.disconnect(4)
    wait_for("it to be missed", lambda: Scrape(controller).values("switch_connected", switch="s4") == [0])
    request(controller, "/api/v1/switches/0000000000000004", "DELETE")
    assert not re.search("s4|0000000000000004", Scrape(controller).text)


def test_the_alerts_and_the_manual_name_real_metrics(controller):
    scrape = Scrape(controller)
    ours = [family for family in scrape.families if family.name.startswith("tieset_")]
    names = {family.name + "_total" * (family.type == "counter") for family in ours}
    assert set(re.findall(r"`(tieset_\w+)`", (REPOSITORY / "docs/reference/metrics.md").read_text())) == names

    (group,) = yaml.safe_load((REPOSITORY / "deploy/alerts.yaml").read_text())["groups"]
    for rule in group["rules"]:
        used = set(re.findall(r"tieset_\w+", rule["expr"]))
        samples = [sample for sample in scrape.samples if sample.name in used]
        assert used <= names | {sample.name for sample in samples}
        labels = set(re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"]))
        labels -= {"instance"}  # Prometheus adds it
        assert all(labels <= sample.labels.keys() for sample in samples)
