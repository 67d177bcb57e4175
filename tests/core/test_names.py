"""Switches go by their bridges' names, and no name means two of them."""

from dataclasses import replace

from hypothesis import given
from hypothesis import strategies as st

from tieset_ctrl.config import load_config
from tieset_ctrl.fabric.core.settings import Settings
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.fabric.views.ports import ports
from tieset_ctrl.topology.generators import ring
from tieset_ctrl.topology.model import End
from tieset_ctrl.topology.names import SwitchNames, folded

from .model import QUICK, Model

MININET = {dpid: f"s{dpid}" for dpid in range(1, 21)}
DPIDS = st.sampled_from([1, 2, 0xA, 0x10, 0x16])
NAMES = st.sampled_from(["s1", "S1", "s2", "sa", "s10", "s16", "0x10", "br0"])


def named(*bridges, config=QUICK):
    model = Model(ring(len(bridges)), config)
    for switch, name in zip(model.switches.values(), bridges, strict=True):
        switch.name = name
    return model.start()


def shown(model):
    return [switch["name"] for switch in views.switches(model.fabric)]


def told(model):
    return [event["text"] for event in views.events(model.fabric)]


@given(st.dictionaries(DPIDS, NAMES), st.lists(st.tuples(DPIDS, NAMES), unique_by=lambda x: folded(x[1])))
def test_no_switch_is_shown_by_another_s_name(bridges, configured):
    names = SwitchNames(configured := dict(configured), bridges)
    dpids = {1, 2, 0xA, 0x10, 0x16}
    assert len({folded(names(dpid)) for dpid in dpids}) == len(dpids)
    assert all(names.called(names(dpid)) <= {dpid} for dpid in dpids - configured.keys())


def test_an_id_is_shown_only_where_it_cannot_mislead():
    names = SwitchNames({2: "Tokyo"}, MININET)
    faults = "sa holds it; L-s10p2-s11p1-t1, s9p2-sap1, s1p1-s2p1, s2 and circuit to-sa"
    assert (
        names.respell(faults)
        == "s10 holds it; L-s16:2-s17:1-t1, s9:2-s10:1, s1p1-s2p1, Tokyo and circuit to-sa"
    )


def test_a_switch_that_is_away_keeps_its_name_after_a_restart():
    model = named("alder", "birch", "cedar")
    assert "birch has connected" in told(model)
    model.kill_controller()
    model.start_controller()
    model.connect(1, 3)
    assert shown(model) == ["alder", "birch", "cedar"]


def test_bridges_of_one_name_go_by_their_dpids():
    model = named("br0", "br0", "s2")
    assert shown(model) == ["s1", "0x2", "s2"]
    assert "br0 now goes by s1, since another switch has that name too" in told(model)
    model.cut(*(link for link in model.cables if 2 in (link.a.dpid, link.b.dpid)))
    model.disconnect(2)
    model.run(1)
    model.forget(2)
    assert shown(model) == ["br0", "s2"]
    assert "forgot 0x2: as asked" in told(model)


def test_the_configuration_s_doubtful_labels_are_not_used(tmp_path):
    (tmp_path / "demands.csv").write_text("source,target,mbps\ns10,s1,5\ns2,s1,5\n")
    (file := tmp_path / "tieset.yaml").write_text("""
        switches: {s10: {name: Wrong}, 0x11: {name: Right}, sa: {name: Ten}}
        links: {s11p2-s12p1: {cost: 5}, s012p2-s013p1: {cost: 5}}
        trees: {demands: demands.csv}
        domain:
          name: west
          offers: [s14p3, s1p3]
          peers: {east: {url: "http://127.0.0.1:1", secret: 0123456789abcdef, borders: {north: s13p4}}}
        """)
    config = load_config(str(file))
    assert Settings(config, dict.fromkeys(MININET, "br0")).config == config
    settings = Settings(config, MININET)
    assert list(map(settings.name, (0xA, 0x10, 0x11))) == ["Ten", "s16", "Right"]
    assert [link.id for link in settings.config.links] == ["s12p2-s13p1"]
    assert [set(pair) for pair in settings.config.demands] == [{1, 2}]
    assert settings.config.domain.offers == {End(1, 3)}
    assert not settings.borders and settings.pinned_role(End(0x13, 4)) == "border"


def test_a_label_that_proves_doubtful_is_reported_until_it_is_mended(tmp_path):
    def settings(key):
        (file := tmp_path / "tieset.yaml").write_text(f"switches: {{{key}: {{ports: {{3: disabled}}}}}}")
        config = load_config(str(file))
        return {"switches": config.switches, "labels": config.labels}

    def outcome():
        disabled = [port["dpid"][-1] for port in ports(model.fabric) if port["role"] == "disabled"]
        return disabled, views.status(model.fabric)["ambiguous_labels"]

    model = named("s2", "s1", "s3", config=replace(QUICK, **settings("s1")))
    assert outcome() == ([], ["s1"])
    model.reload(**settings("0x1"))
    model.run(0.1)
    assert outcome() == (["1"], [])
    assert sum("says of s1 is not used" in text for text in told(model)) == 1
