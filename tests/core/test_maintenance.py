"""Drains, forgetting, and asking what would happen."""

import itertools

import pytest

from tieset_ctrl.errors import NotFound, Refusal
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.topology.generators import grid, paper_example, ring
from tieset_ctrl.topology.model import End, Link, format_dpid

from .model import Model


def links_of(model, dpid):
    return [link for link in model.cables if dpid in (link.a.dpid, link.b.dpid)]


def without_host(topology, dpid):
    model = Model(topology)
    [mac] = [mac for mac, segment in model.hosts.items() if segment.ends[0].dpid == dpid]
    model.unplug(model.hosts.pop(mac).ends[0])
    return model.start()


def roles(model):
    return {link["id"]: link["role"] for link in views.links(model.fabric)}


def wait_drained(model, target):
    for _ in range(500):
        if model.fabric.maintenance.progress(target) == "drained":
            return
        model.run(0.005)
    raise AssertionError("still draining")


def test_every_link_is_drained_unplugged_and_put_back_with_no_loss():
    model = Model(paper_example()).start()
    home, model.must_reach = roles(model), model.reached()
    for link in model.cables:
        model.drain(link)
        assert model.fabric.maintenance.progress(link) == "draining"
        wait_drained(model, link)
        assert not model.fabric.trees[0].protection.wraps_over({link})
        model.cut(link)
        model.converge()
        assert [views.link(model.fabric, link)[key] for key in ("role", "up")] == ["drained", False]
        assert model.faults() == [] and model.status()["links_down"] == 0
        model.repair(link)
        model.run(1)
        assert roles(model)[link.id] == "drained"
        model.undrain(link)
        model.converge()
        assert roles(model) == home
    assert model.events("recovery") == model.events("failure") == []


@pytest.mark.parametrize("dpid", [2, 5])
def test_a_transit_switch_is_drained_replaced_and_put_back_with_no_loss(dpid):
    model = without_host(grid(3, 3), dpid)
    home, model.must_reach = roles(model), model.reached()
    model.drain(dpid)
    wait_drained(model, dpid)
    assert {roles(model)[link.id] for link in links_of(model, dpid)} == {"drained"}
    model.reboot(dpid)
    model.cut(*links_of(model, dpid))
    model.converge()
    assert model.status()["partitions"] == 1
    model.repair(*links_of(model, dpid))
    model.connect()
    model.converge()
    model.undrain(dpid)
    model.converge()
    assert roles(model) == home and model.faults() == []


def test_a_drained_switch_serves_its_own_hosts_on_any_one_link():
    model = Model(paper_example()).start()
    model.must_reach = model.reached()
    model.drain(4)
    model.converge()
    model.must_reach = set()
    for _ in links_of(model, 4):
        [uplink] = [link for link in links_of(model, 4) if roles(model)[link.id] != "drained"]
        model.assert_connected()
        model.cut(uplink)
        model.converge()
    assert model.status()["partitions"] == 2


@pytest.mark.parametrize("target", [3, Link(End(1, 2), End(3, 1))])
def test_a_drain_survives_a_restart_with_no_flow_mod(target):
    model = Model(paper_example()).start()
    model.drain(target)
    model.converge()
    before, mark, history = roles(model), len(model.changes), views.events(model.fabric)
    model.kill_controller()
    model.start_controller()
    for dpid in model.switches:
        model.run(0.3)
        model.connect(dpid)
    model.converge()
    assert roles(model) == before and model.changes[mark:] == []
    assert views.events(model.fabric)[: len(history)] == history


@pytest.mark.parametrize(("target", "lost"), [(2, "s1"), (Link(End(2, 2), End(3, 1)), "s1, s2")])
def test_a_drain_that_splits_the_network_needs_force(target, lost):
    model = Model(grid(1, 5)).start()
    with pytest.raises(Refusal, match=f"cut off {lost}"):
        model.drain(target)
    model.run(1)
    model.assert_connected()
    model.drain(target, force=True)
    wait_drained(model, target)
    assert model.status()["partitions"] == 2 and model.reached() < model.physically_joined()
    model.undrain(target)
    model.converge()
    model.assert_connected()


def test_a_second_drain_counts_the_first():
    model = Model(ring(4)).start()
    first, second = sorted(model.cables)[:2]
    model.drain(first)
    with pytest.raises(Refusal, match=r"cut off s1$"):
        model.drain(second)


def test_only_what_is_gone_can_be_forgotten():
    model = Model(paper_example()).start()
    link = min(model.fabric.mesh.tree)
    for target, cause in ((link, "still up"), (6, "still connected")):
        with pytest.raises(Refusal, match=cause):
            model.forget(target)
    with pytest.raises(NotFound):
        model.forget(99)
    model.disconnect(6)
    with pytest.raises(Refusal, match="still up"):
        model.forget(6)
    model.cut(link, *links_of(model, 6))
    model.converge()
    model.forget(link)
    model.forget(6)
    model.converge()
    assert [model.status()[key] for key in ("switches", "links", "links_down", "hosts")] == [5, 6, 0, 5]
    model.assert_connected()
    model.repair(link, *links_of(model, 6))
    model.start()
    assert model.status()["links"] == 9 and model.faults() == []


def test_the_forecast_comes_true_and_changes_nothing():
    model = Model(paper_example()).start()
    model.checking = False
    for failed in [
        *itertools.combinations(model.cables, 1),
        *list(itertools.combinations(model.cables, 2))[::3],
    ]:
        before, mark = roles(model), len(model.events("recovery"))
        said = views.what_if(model.fabric, failed, [])
        assert roles(model) == before
        model.cut(*failed)
        if len(said["recoveries"]) == 1:
            assert said["recoveries"][0]["wrapped"] == (len(model.reached()) == 30)
        model.converge()
        happened = model.events("recovery")[mark:]
        assert [(e["link"], e["opened"]) for e in happened] == [
            (e["link"], e["opened"]) for e in said["recoveries"]
        ]
        bare = [
            link["id"]
            for link in views.links(model.fabric)
            if link["role"] == "tree" and not link["protected_by"]
        ]
        assert (said["partitions"], len(said["unprotected_links"])) == (
            model.status()["partitions"],
            len(bare),
        )
        model.repair(*failed)
        for state in model.fabric.links.values():
            state.failures = 0
        model.converge()


def test_the_forecast_of_a_switch_names_who_is_cut_off():
    said = views.what_if(Model(grid(1, 4)).start().fabric, [], [2])
    assert (said["cut_off"], said["hosts_cut_off"], said["partitions"]) == ([format_dpid(1)], 2, 2)


def test_a_drained_switch_with_no_hosts_is_needed_only_while_it_would_rejoin_the_network():
    def needs():
        model.converge()
        shown = views.switches(model.fabric) + views.links(model.fabric)
        return {each.get("dpid") or each["id"]: each["needed_for"] for each in shown if each["needed_for"]}

    model = without_host(ring(5), 1)
    model.drain(1)
    assert needs() == {}
    model.cut(middle := list(model.cables)[2])
    assert needs() == dict.fromkeys(
        [format_dpid(1), *(link.id for link in links_of(model, 1))], "connectivity"
    )
    model.repair(middle)
    assert needs() == {}
