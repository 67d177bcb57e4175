"""What the configuration does to a running network."""

from dataclasses import replace

import pytest

from tieset_ctrl.config import LinkConfig, SwitchConfig
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.pipeline.entries import Flow
from tieset_ctrl.topology.generators import paper_example, ring
from tieset_ctrl.topology.model import Link

from .model import QUICK, Model, Segment


def pinned(*ends, role):
    return {end.dpid: SwitchConfig(ports={end.port: role}) for end in ends}


def test_a_costly_link_leaves_the_tree_with_no_loss():
    model = Model(paper_example()).start()
    link = max(
        model.fabric.mesh.tree, key=lambda x: len(model.fabric.mesh.agents[x.a.dpid].tiesets_holding(x))
    )
    model.must_reach = model.reached()
    model.reload(links={link: LinkConfig(cost=100)}, criterion="cost", idle_timeout=77)
    model.converge()
    assert [views.link(model.fabric, link)[key] for key in ("role", "cost")] == ["cotree", 100]
    flows = [e for s in model.switches.values() for e in s.accepted.tables.values() if isinstance(e, Flow)]
    assert {flow.idle_timeout for flow in flows} == {0, 77} and model.faults() == []


def test_names_change_the_words_and_not_the_tables():
    model = Model(ring(3)).start()
    mark = len(model.changes)
    model.reload(switches={1: SwitchConfig("s2"), 2: SwitchConfig("core")})
    model.converge()
    assert model.changes[mark:] == []
    assert [switch["name"] for switch in views.switches(model.fabric)] == ["s2", "core", "s3"]
    link = min(model.cables)
    text = " ".join(map(model.fabric.settings.mention, (1, 3, link.b, link)))
    assert text == "s2 s3 core:1 s2:1-core:1"  # the ids would seem to name the first switch twice
    model.cut(link)
    model.converge()
    assert any("tie-set L-" in line and "core" in line.partition("(")[2] for line in model.log)


@pytest.mark.parametrize("role", ["host", "disabled"])
@pytest.mark.parametrize("at_start", [True, False])
def test_a_port_pinned_as_no_trunk_makes_no_link_and_no_loop(role, at_start):
    link = min(ring(3).links)
    pins = pinned(link.a, role=role)
    model = Model(ring(3), replace(QUICK, switches=pins if at_start else {})).start()
    model.reload(switches=pins)
    model.run(3)
    assert model.status()["links"] == 2
    model.assert_connected()


def test_pinned_trunks_never_serve_hosts_so_a_cable_that_starts_late_makes_no_storm():
    model = Model(ring(4)).start()
    link = Link.between(model.free_end(1), model.free_end(3))
    model.reload(switches=pinned(*link, role="trunk"))
    model.cables[link] = model.plug(Segment(list(link), deaf=set(link)))
    model.converge()
    model.run(3)
    model.repair(link)
    model.run(2)
    assert model.status()["links"] == 5


def test_a_disabled_port_cuts_its_host_off_until_it_is_enabled():
    model = Model(ring(3)).start()
    model.reload(switches=pinned(*model.hosts[min(model.hosts)].ends, role="disabled"))
    model.converge()
    assert len(model.reached()) == 2
    model.reload(switches={})
    model.run(1.5)
    model.assert_connected()


def test_the_history_is_bounded_and_its_ids_go_on_after_a_restart():
    model = Model(ring(5), replace(QUICK, event_history=3)).start()
    last = views.events(model.fabric)[-1]["id"]
    model.kill_controller()
    model.start_controller()
    model.connect(1)
    assert [event["id"] for event in views.events(model.fabric)] == [last - 1, last, last + 1]
