"""Links that are too small for the hosts' frames, on model switches."""

import random
from dataclasses import replace

import pytest

from tieset_ctrl.fabric.core.bridge import Interface
from tieset_ctrl.fabric.mtu.sizes import hosts_mtu
from tieset_ctrl.fabric.views import network as views
from tieset_ctrl.topology.generators import ring

from .model import QUICK, Model
from .test_vlans import network, set_port

HEADER_AND_TAG = 18


def limit(model, mtu):
    link = min(model.cables)
    model.cables[link].drops = lambda data: len(data) > mtu + HEADER_AND_TAG
    return link


def findings(model):
    found = {link["id"]: link["mtu_too_small"] for link in views.links(model.fabric) if link["mtu_too_small"]}
    assert model.status()["links_mtu_too_small"] == len(found)
    assert not model.events("recovery") and not model.events("failure")
    return found


@pytest.mark.parametrize("mtu", [576, 1400, 1499])
def test_a_small_link_is_named_once_and_cleared_once_mended(mtu):
    model = Model(ring(3))
    link = limit(model, mtu)
    model.start().run(20)
    assert findings(model) == {
        link.id: {"hosts_mtu": 1500, "fitting_mtu": mtu, "needed_mtu": 1504, "tunnel": None}
    }
    limit(model, 1500)
    model.run(7)
    assert not findings(model)
    named, cleared = model.events("mtu")
    assert named["text"].endswith(f"set its MTU to 1504, or the hosts' to {mtu}")
    assert (named["level"], cleared["change"]) == ("warning", "fits")


def test_the_advice_follows_the_tunnel_the_vlans_and_the_configuration():
    model = network(*[{"mtu": 1450}] * 3)
    link = limit(model, 1446)
    set_port(model, link.b, type="vxlan")
    model.run(4)
    found = {"hosts_mtu": 1450, "fitting_mtu": 1446, "needed_mtu": 1504, "tunnel": "vxlan"}
    assert findings(model) == {link.id: found}
    set_port(model, next(iter(model.hosts.values())).ends[0], mtu=1450, tag=10)
    model.run(4)
    assert findings(model) == {link.id: found | {"fitting_mtu": 1442, "needed_mtu": 1508}}
    model.reload(hosts_mtu=1442)
    model.run(2)
    assert not findings(model)


def test_a_good_link_costs_one_large_probe_a_minute_and_is_found_when_it_shrinks():
    model, sizes = Model(ring(3), replace(QUICK, probe_interval=2)).start(), []
    model.run(3)
    model.cables[min(model.cables)].drops = lambda data: sizes.append(len(data))
    model.run(60)
    assert [size for size in sizes if size > 200] == [1500 + HEADER_AND_TAG]
    link = limit(model, 1300)
    model.run(62)
    assert findings(model)[link.id]["fitting_mtu"] == 1300


@pytest.mark.parametrize("seed", range(3))
def test_a_queue_that_drops_large_frames_sooner_is_no_small_mtu(seed):
    model, chance = Model(ring(3), replace(QUICK, probe_interval=2)), random.Random(seed)
    for cable in model.cables.values():
        cable.drops = lambda data: len(data) > 200 and chance.random() < len(data) / 2000
    model.start().run(130)
    assert not findings(model) and not model.events("mtu")


@pytest.mark.parametrize(
    ("mtus", "internal", "expected"),
    [
        ([9000], [], None),
        ([9000, 1450, 1450], [], 1450),
        ([9000, 9000, 1500], [], 9000),
        ([1504, 1504], [], 1500),
        ([None, None, 1450], [], 1500),
        ([1450, 1450], [9004, 9004], 1450),
        ([], [65535, 65535], 65000),
    ],
)
def test_the_hosts_mtu_is_the_largest_that_two_ports_have(mtus, internal, expected):
    ports = [mtu and Interface("a", "a", mtu=mtu) for mtu in mtus]
    assert hosts_mtu(ports + [Interface("b", "b", "internal", mtu) for mtu in internal]) == expected
