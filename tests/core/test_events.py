"""The typed events: their sentences, their JSON, and those that the last release stored."""

import json
import sqlite3
from contextlib import closing
from dataclasses import fields
from pathlib import Path

import pytest

from tieset_ctrl import events
from tieset_ctrl.events import KINDS, Event
from tieset_ctrl.topology.model import format_dpid
from tieset_ctrl.topology.names import SwitchNames

FIXTURES = Path(__file__).parents[1] / "store" / "fixtures"
NAMES = SwitchNames({1: "s22", 2: "s1p1-s2p1", 3: "a: {b}"})
VALUES = {
    "id": 7,
    "time": 12.5,
    "level": "warning",
    "text": "as it was told",
    "tree": 0,
    "label": "s10",
    "link": "s1p1-s2p1",
    "opened": "s2p2-s3p1",
    "links": ("s1p1-s2p1", "s2p2-s3p1"),
    "ring": {"id": "L-s2p2-s3p1", "links": ["s2p2-s3p1", "s1p1-s2p1"]},
    "failure_class": "single",
    "messages": {"ClosePort": 1},
    "steps": ({"name": "detected", "ms": 0.0},),
    "cause": "the cable {0}",
    "switch": format_dpid(1),
    "cut_off": (format_dpid(2), format_dpid(3)),
    "hold": 2.5,
    "mbps": 10.5,
    "reserved_mbps": 0,
    "port": "s1p3",
    "other_port": "s3p3",
    "root": "0/02:00:00:00:00:01",
    "limit": 4,
    "needed": 5,
    "entries": 2,
    "circuits": ("s1p1-s2p1", "s2"),
    "a": "s1p9.7",
    "b": "s2p9",
    "domains": ("east",),
    "ms": 0,
    "peer": "east",
    "name": "eth 0",
    "mode": "dot1q-tunnel",
    "border": "east~west~1",
    "hosts_mtu": 1450,
    "fitting_mtu": 1446,
    "needed_mtu": 1504,
    "tunnel": "vxlan",
    "leader": "http://127.0.0.1:8080",
}
every_sentence = pytest.mark.parametrize(
    ("kind", "change"), [(kind, change) for kind, cls in KINDS.items() for change in cls.SENTENCES]
)


def example(kind, change, **values):
    values = VALUES | values | {"change": change}
    return KINDS[kind](**{field.name: values[field.name] for field in fields(KINDS[kind])})


@every_sentence
def test_every_sentence_renders(kind, change):
    event = example(kind, change, cause="a cause")
    text = event.describe()
    assert text and not any(mark in text for mark in ("{", "!", "None", "('"))
    assert event.describe(NAMES)


@every_sentence
def test_json_round_trips(kind, change):
    for event in (example(kind, change), KINDS[kind](change=change)):
        assert Event.from_json(json.loads(json.dumps(event.to_json()))) == event


def test_every_kind_is_public():
    assert {cls.__name__ for cls in KINDS.values()} == {f"Event{kind.title()}" for kind in KINDS}
    assert {cls.__name__ for cls in KINDS.values()} <= set(events.__all__)


@pytest.mark.parametrize(
    ("kind", "change", "text"),
    [
        ("circuit", "deleted", "deleted circuits s1p1-s2p1, s2"),
        (
            "circuit",
            "ordered",
            "added circuits s1p1-s2p1, s2: 10.5 Mbit/s between VLAN 7 of s1p9 (s22) and s2p9 of east",
        ),
        (
            "drain",
            "forced",
            "draining s1p1-s2p1 (s22 to s1p1-s2p1) by force, which cuts off s1p1-s2p1, a: {b}",
        ),
        ("switch", "change_refused", "s22 refused a change: the cable {0}"),
    ],
)
def test_a_name_that_looks_like_an_id_stays_as_it_is(kind, change, text):
    assert example(kind, change).describe(NAMES) == text


def test_a_swap_is_an_update_once_the_switches_have_taken_a_step():
    swap = example("recovery", "swapped")
    assert swap.tieset == "L-s2p2-s3p1" and not swap.is_update
    for name in ("committed", "protected"):
        assert example("recovery", "swapped", steps=(*swap.steps, {"name": name, "ms": 1})).is_update


def exported():
    return list(json.loads((FIXTURES / "export-1.json").read_text())["records"]["event"].values())


def in_sqlite():
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript((FIXTURES / "state-1.sql").read_text())
        return [
            json.loads(row[0]) for row in database.execute("SELECT value FROM records WHERE kind = 'event'")
        ]


@pytest.mark.parametrize("read", [exported, in_sqlite])
def test_the_last_releases_events_load_and_lose_nothing(read):
    loaded = [Event.from_json(each) for each in read()]
    assert [event.to_json() for event in loaded] == read()
    assert [(type(event), event.change) for event in loaded] == [
        (events.EventLink, None),
        (events.EventDrain, None),
        (events.EventDrain, None),
    ]
    assert loaded[2].tieset == "L-s1p10-s2p5"
