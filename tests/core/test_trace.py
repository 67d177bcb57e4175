"""The causes that take odd cabling, or tables edited by hand."""

import asyncio
import json
import pickle
from types import SimpleNamespace

import pytest

from tieset_ctrl.api.web import trace as route
from tieset_ctrl.fabric.views import trace as views
from tieset_ctrl.pipeline.entries import IN_PORT, Action, Change, Flow, Group, match
from tieset_ctrl.pipeline.layout import Table
from tieset_ctrl.topology.generators import ring
from tieset_ctrl.topology.model import format_dpid

from .model import BROADCAST, Model
from .tracing import trace


@pytest.fixture
def model():
    return Model(ring(4)).start()


def neighbours(model):
    """A tree link, and the hosts at its ends."""
    link = min(model.fabric.mesh.tree)
    on = {segment.ends[0].dpid: mac for mac, segment in model.hosts.items()}
    return link, on[link.a.dpid], on[link.b.dpid]


def add(model, dpid, *flow, **more):
    model.checking = False
    model.edit_by_hand(dpid, Change("add", Flow(*flow, **more)))


def test_a_blocked_port_names_the_loop_that_it_would_make(model):
    hub = model.hosts[min(model.hosts)]
    model.plug(hub, end := model.free_end(3))
    model.run(6)
    for pair in ((end, max(model.hosts)), (max(model.hosts), end)):
        found = trace(model, *pair)
        assert (found["cause"], found["switch"]) == ("closed_port", format_dpid(3))
        assert found["text"] == f"Port 4 of s3 is blocked, since it would make a loop with {hub.ends[0]}."


def test_a_foreign_entry_that_diverts_is_blamed_and_not_the_port_that_then_drops(model):
    spare = min(model.fabric.mesh.links - model.fabric.mesh.tree)
    on = {segment.ends[0].dpid: mac for mac, segment in model.hosts.items()}
    one, other = on[spare.a.dpid], on[spare.b.dpid]
    add(model, spare.a.dpid, Table.ROUTE, 60000, actions=(Action("output", spare.a.port),))
    found = trace(model, one, other)
    assert [hop["cause"] for hop in found["hops"]] == ["foreign_entry", "closed_port"]
    assert (found["cause"], found["switch"]) == ("foreign_entry", format_dpid(spare.a.dpid))
    assert found["hops"][0]["tables"][-1]["foreign"] and not model.copies(one, other)


def test_a_loop_ends_the_trace(model):
    link, one, other = neighbours(model)
    for end in link:
        add(model, end.dpid, Table.PORT, 60000, match(in_port=end.port), (Action("output", IN_PORT),))
    found = trace(model, one, other)
    assert found["cause"] == "loop" and "A foreign entry" in found["text"]


def test_an_action_that_cannot_be_followed_leaves_the_answer_open(model):
    link, one, other = neighbours(model)
    add(model, link.b.dpid, Table.ASSIGN, 60000, actions=(Action("unknown"),), goto=Table.ROUTE)
    for destination in (other, BROADCAST):
        found = trace(model, one, destination)
        assert (found["outcome"], found["cause"]) == ("unknown", "foreign_entry")


def test_a_foreign_copy_is_noted_though_the_frame_arrives(model):
    link, one, other = neighbours(model)
    copy = Action("output", link.a.port)
    add(model, link.a.dpid, Table.ASSIGN, 60000, actions=(copy,), goto=Table.ROUTE)
    found = trace(model, one, other)
    assert found["outcome"] == "arrives" and model.copies(one, other)[other] == 2
    assert [note.split()[:3] for note in found["notes"]] == [
        ["A", "foreign", "entry"],
        ["More", "than", "one"],
    ]


def test_a_deleted_group_shows_as_a_missing_entry(model):
    link, one, other = neighbours(model)
    model.checking = False
    for entry in list(model.switches[link.a.dpid].accepted.tables.values()):
        if isinstance(entry, Group):
            model.edit_by_hand(link.a.dpid, Change("delete", entry))
    assert trace(model, one, other)["cause"] == "missing_entry" and not model.copies(one, other)


def test_a_trace_that_runs_out_of_time_says_so(model, monkeypatch):
    _, one, other = neighbours(model)

    async def look(topic, *arguments):
        if topic == "trace-reading":
            await asyncio.Event().wait()
        return SimpleNamespace(body=pickle.dumps(views.query(model.fabric, one, other, None, (), ())))

    monkeypatch.setattr(route, "MAX_SECONDS", 0.01)
    call = SimpleNamespace(queue=SimpleNamespace(look=look), values={}, response=SimpleNamespace())
    asyncio.run(route.trace(call))
    found = json.loads(call.response.data)
    assert (found["outcome"], found["cause"]) == ("unknown", "unread") and "not read within" in found["text"]
