"""The commands, the metrics and the API of a controller with several trees."""

import json
import re
import urllib.request

import pytest
from prometheus_client.parser import text_string_to_metric_families

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import ring
from tieset_ctrl.topology.model import parse_link

from .network import write_config


@pytest.fixture(scope="module")
def running():
    """A ring of four needs four trees, so with three, one link is in them all."""
    config = {"trees": {"count": 3}, "recovery": {"revert_after": 0, "settle": 0.001}}
    with EmulatedNetwork(ring(4)) as network, local_controller(config=config) as controller:
        network.connect(controller.place.openflow)
        controller.wait_converged(network)
        network.introduce_hosts(timeout=30)
        yield network, controller
        assert "Traceback" not in controller.log.read_text()


@pytest.fixture(autouse=True)
def controller(no_settings_from_outside, running, monkeypatch):
    network, controller = running
    monkeypatch.setenv("TIESET_API", controller.place.api)
    network.repair(*network.failed)
    controller.wait_converged(network)
    return controller


def in_every_tree(controller):
    (link,) = [link["id"] for link in controller.get("links") if link["trees"] == [0, 1, 2]]
    return link


def scrape(controller):
    """Each metric's sum."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{controller.place.api}/metrics", timeout=20) as response:
        families = text_string_to_metric_families(response.read().decode())
    sums = {}
    for sample in (sample for family in families for sample in family.samples):
        name = sample.name.removeprefix("tieset_")
        sums[name] = sums.get(name, 0) + sample.value
    return sums


def test_the_tables_name_the_trees(tieset, controller):
    link = in_every_tree(controller)
    status = tieset("status").lines
    assert status[1] == "4 switches, 4 links, 3 trees, 3 tie-sets, 4 hosts"
    assert status[2].startswith("Too few trees")
    assert "It takes 4 " in status[2]
    assert " tree 0,1,2 1 L-" in tieset("links", link).lines[1]
    (tieset_of_2,) = controller.get("tiesets?tree=2")
    assert json.loads(tieset("tiesets", "--tree", 2, "--json").out) == [tieset_of_2]
    assert tieset("tiesets").lines[3].startswith(f"L-{tieset_of_2['cotree_link']}-t2 2 4 ")
    assert "there is no tree 3" in tieset("tiesets", "--tree", 3, status=2).err
    switch = tieset("switches", link.partition("p")[0])
    assert f"({link}, in trees 0,1,2)" in switch.out
    assert "TREE CARRIES ITS TRAFFIC TO" in switch.lines
    held = [each["id"] for each in controller.get("links?tree=2")]
    assert sorted([*held, tieset_of_2["cotree_link"]]) == sorted(controller.roles())


def test_one_dead_link_is_one_failure(tieset, running, controller):
    network, link = running[0], in_every_tree(controller)
    spares = [each["cotree_link"] for each in controller.get("tiesets")]
    assert "4 links have no detours, so a second link or a dead switch may need" in tieset("status").out
    assert scrape(controller)["links_without_detours"] == scrape(controller)["link_without_detours"] == 4
    forecast = tieset("what-if", link).out
    assert re.findall(r"tree (\d): .*\((.*)\) takes over", forecast) == list(zip("012", spares, strict=True))
    before, last = scrape(controller), controller.last_event_id()
    network.cut(parse_link(link))
    controller.wait_converged(network)

    status = tieset("status", status=1).out
    assert status.startswith("DEGRADED: 1 link down; 3 links unprotected")
    assert status.count(link) == 1
    assert re.findall(r"\((\S*)\) took over in tree (\d)", status) == list(zip(spares, "012", strict=True))
    events = controller.events("recovery", last)
    assert [event["tree"] for event in events] == [0, 1, 2]
    assert controller.get(f"events?tree=1&kind=recovery&after={last}") == [events[1]]
    assert controller.get("events?tree=1&kind=switch") == controller.events("switch")

    after = scrape(controller)
    once = ("failures_total", "warnings_total", "recovery_seconds_count", "reprotection_seconds_count")
    assert [after[name] - before[name] for name in once] == [1] * 4
    slowest = max(step["ms"] for event in events for step in event["steps"] if step["name"] == "committed")
    assert after["recovery_seconds_sum"] - before["recovery_seconds_sum"] == pytest.approx(slowest / 1000)
    assert [after[name] for name in ("trees", "trees_needed", "unprotected_links", "link_unprotected")] == [
        3,
        4,
        3,
        3,
    ]


def test_traffic_is_counted_each_way(running, controller):
    network, link = running[0], parse_link(in_every_tree(controller))
    (before,) = controller.get(f"traffic?link={link.id}")
    for _ in range(200):
        network.send(network.host_on(link.a.dpid), network.host_on(link.b.dpid))

    def sent(way):
        (after,) = controller.get(f"traffic?link={link.id}")
        return after[way]["bytes"] - before[way]["bytes"] if after[way]["time"] > before[way]["time"] else 0

    wait_for("the frames to be counted", lambda: sent("a_to_b") - sent("b_to_a") > 190 * 60)
    assert [each["link"] for each in controller.get("traffic")] == list(controller.roles())


def test_verify_takes_up_to_three_failures(tieset):
    assert tieset("verify", "--failures", 0).out.endswith("every host reached\n")
    assert tieset("verify", "--failures", 1).out.endswith("also with any one link dead\n")
    assert tieset("verify", "--failures", 3).lines[0].endswith("with any two or three dead")
    assert "from 0 to 3" in tieset("verify", "--failures", 4, status=2).err


def test_only_the_controller_needs_the_demands(tieset, tmp_path):
    path = write_config(tmp_path / "c.yaml", trees={"count": 3, "demands": "demands.csv"})
    assert tieset("status", "--config", path).err == ""
    assert "demands.csv" in tieset("check-config", path, status=2).err
    (tmp_path / "demands.csv").write_text("source,target,demand\ns1,s2,5\n")
    assert "Trees 3, backups by destination, demands for 1 pair" in tieset("check-config", path).lines
