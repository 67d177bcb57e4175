"""The wire form: what is sent arrives, and nothing that arrives can upset a domain."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.domains import wire
from tieset_ctrl.domains.messages import (
    Advert,
    Hello,
    Path,
    PathErr,
    PathTear,
    Refresh,
    Request,
    Reroute,
    Resv,
    ResvConf,
    Turn,
    Turned,
)
from tieset_ctrl.domains.model import (
    MAX_BORDERS,
    MAX_DOMAINS,
    SCHEMES,
    Bandwidth,
    BorderVlan,
    Cause,
    RoutingPolicy,
    SetupFailure,
    border_id,
)

from .world import World

CABLES = ["ab", "bc", "cd", "ad"]
DOMAINS = st.sampled_from("abcde")
IDS = [border_id(*cable, "1") for cable in [*CABLES, "be"]]
BORDERS = st.sampled_from(IDS)
COUNTERS = st.integers(0, 3)
ROOMS = st.builds(Bandwidth, st.integers(-5, 200), st.integers(0, 200))
# A test's domains count from whole millions, so these often name a ticket that is in use.
TICKETS = st.builds(lambda domain, n: domain * 10**6 + n, st.integers(0, 3), st.integers(0, 8))
NUMBERS = TICKETS | st.just(wire.MAX_TOLD_SERIAL)
JUNK = st.sampled_from([None, True, -1, 0, 1.5, 10**30, "", "a", "b~a~1", "\ud800", [], [[]], {}, {"a": 1}])


def few(items):
    return st.lists(items, max_size=3).map(tuple)


@st.composite
def adverts(draw):
    domain = draw(DOMAINS)
    own = st.sampled_from([link for link in IDS if domain in link.split("~")])
    borders = draw(st.dictionaries(own, st.none() | ROOMS))
    mesh = [(one, other, draw(ROOMS)) for one in borders for other in borders if one < other]
    return Advert(domain, draw(NUMBERS), tuple(borders.items()), tuple(mesh))


REQUESTS = st.builds(
    Request,
    *(DOMAINS, st.sampled_from(["x", "y"]), NUMBERS, DOMAINS, st.sampled_from(["out", "forbidden"])),
    *(st.integers(1, 120), COUNTERS, COUNTERS, few(BORDERS), few(BORDERS).map(frozenset), few(DOMAINS)),
    st.none() | NUMBERS,
)
FAILURES = st.builds(SetupFailure, st.sampled_from(Cause), DOMAINS, st.none() | BORDERS)
MESSAGES = st.one_of(
    st.builds(Path, NUMBERS, st.builds(BorderVlan, BORDERS, st.sampled_from([2, 3, 4, 5, 4093])), REQUESTS),
    st.builds(Resv, NUMBERS, few(BORDERS)),
    st.builds(ResvConf, NUMBERS),
    st.builds(PathErr, NUMBERS, FAILURES, st.integers(-1, 3), few(BORDERS).map(frozenset)),
    st.builds(PathTear, NUMBERS),
    st.builds(Refresh, few(NUMBERS), few(NUMBERS), few(st.tuples(DOMAINS, NUMBERS))),
    st.builds(Reroute, NUMBERS, BORDERS),
    st.builds(Turn, NUMBERS),
    st.builds(Turned, NUMBERS),
    st.builds(Hello, few(BORDERS)),
    adverts(),
)
PATH = Path(1, BorderVlan("a~b~1", 2), Request("a", "x", 1, "b", "s1p1", 10, 3, 3))
ADVERT = Advert("b", 1, (("a~b~1", None), ("b~c~1", None)), (("a~b~1", "b~c~1", Bandwidth(1, 2)),))


def assert_arrives(messages):
    batches = [wire.decode(data) for data in wire.encode(messages)]
    assert [fault for batch in batches for fault in batch.faults] == []
    arrived = [(type(each), each) for batch in batches for each in batch.messages]
    assert arrived == [(type(each), each) for each in messages]
    return len(batches)


def slots(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from slots(node[key])


@settings(max_examples=50, deadline=None)
@given(st.lists(MESSAGES, max_size=5))
def test_what_is_sent_arrives(messages):
    assert_arrives(messages)


def test_the_longest_messages_fit_and_many_are_split():
    names = [f"{n:032}" for n in range(wire.MAX_EXCLUDED + 1)]
    links = tuple(border_id(names[0], name, name) for name in names[1:])
    room, own = Bandwidth(wire.MAX_BANDWIDTH, wire.MAX_BANDWIDTH), links[:MAX_BORDERS]
    mesh = tuple((one, other, room) for one in own for other in own if one < other)
    advert = Advert(names[0], wire.MAX_NUMBER, tuple((link, room) for link in own), mesh)
    tickets = (wire.MAX_NUMBER,) * wire.MAX_TICKETS
    refresh = Refresh(tickets, tickets, tuple((name, wire.MAX_TOLD_SERIAL) for name in names[:MAX_DOMAINS]))
    request = PATH.request._replace(
        route=links[:MAX_DOMAINS], excluded=frozenset(links), crossed=tuple(names[:MAX_DOMAINS])
    )
    assert assert_arrives([refresh, *[advert] * 6]) == 1
    assert assert_arrives([refresh, PATH._replace(request=request), *[advert] * 6]) == 2
    assert assert_arrives([PathTear(1)] * (wire.MAX_MESSAGES + 1)) == 2


@settings(max_examples=60, deadline=None)
@given(st.sampled_from(SCHEMES), st.lists(MESSAGES, min_size=3, max_size=12), st.data())
def test_whatever_decodes_can_be_heard_and_answered(scheme, messages, data):
    world = World(CABLES, RoutingPolicy(scheme), revert_after=0)
    world.order("x", "a", "c", 10)
    world.settle()
    world.order("y", "b", "d", 10)  # still being set up
    (whole,) = map(json.loads, wire.encode(messages))
    node, key = data.draw(st.sampled_from(list(slots(whole["messages"]))))
    node[key] = data.draw(JUNK)
    batch = wire.decode(json.dumps(whole).encode())
    assert len(batch.faults) <= 1 and len(batch.faults) + len(batch.messages) == len(messages)
    world.said.clear()
    for message in batch.messages:
        world.deliver(*data.draw(st.sampled_from(["ab", "ba", "cb", "bc"])), message)
    world.run(1.5)
    assert all(not wire.decode(each).faults for each in wire.encode(said[2] for said in world.said))


@pytest.mark.parametrize(
    ("message", "old", "new", "fault"),
    [
        (PATH, '"ticket":1', '"ticket":true', "Path.ticket must be a whole number"),
        (PATH, '"ticket":1', '"ticket":' + "9" * 5000, "Path.ticket must be a whole number"),
        (PATH, '"ticket":1', '"ticket":1,"more":1', "Path must be an object with just"),
        (PATH, '"vlan":2', '"vlan":1', "from 2 to 4093"),
        (PATH, '"vlan":2', '"vlan":4094', "from 2 to 4093"),
        (PATH, '"kbps":10', '"kbps":0', "kbps must"),
        (PATH, '"tries":3', '"tries":33', "tries must"),
        (PATH, "a~b~1", "b~a~1", "a border's id"),
        (PATH, "a~b~1", "a~b~1~2", "a border's id"),
        (PATH, '"x"', '"a~x"', "a circuit's name"),
        (PATH, '"a"', '"a\\n"', "a domain's name"),
        (PATH, "s1p1", "s1\\u001b", "printable"),
        (PATH, '"Path"', '"Goodbye"', "have one key"),
        (ADVERT, "b~c~1", "c~d~1", "be its own"),
        (ADVERT, "b~c~1", "a~b~1", "not repeat"),
        (ADVERT, "[0,1,", "[0,2,", "join two of its borders"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_message_is_dropped_alone(message, old, new, fault):
    (data,) = wire.encode([message, PathTear(7)])
    batch = wire.decode(data.replace(old.encode(), new.encode(), 1))
    assert batch.messages == [PathTear(7)]
    assert fault in batch.faults[0]


@pytest.mark.parametrize(
    "data",
    [b"", b"\xff", b"[]", b"[" * 100_000, b'{"version":true,"messages":[]}', b'{"version":2,"messages":{}}'],
    ids=range(6),
)
def test_what_is_no_batch_is_refused(data):
    with pytest.raises(wire.MalformedSignal):
        wire.decode(data)


def test_a_peer_cannot_use_up_our_serials():
    world = World(["ab"])
    (data,) = wire.encode([Refresh((), (), (("a", wire.MAX_NUMBER),))])
    world.deliver("b", "a", *wire.decode(data).messages)
    world.run(2)
    advert = world.domains["b"].te_database.adverts["a"]
    assert advert.serial > wire.MAX_TOLD_SERIAL
    assert_arrives([advert])
