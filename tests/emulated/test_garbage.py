"""Bytes that no good switch would send."""

import random
import struct
from contextlib import suppress

from mininet_topos.emulated import wire
from mininet_topos.emulated.wire import Type

from .checks import assert_delivers, dial, wait_for_event

HELLO = wire.hello([4])
HANDSHAKE = HELLO + wire.features(99, 0) + b"".join(wire.multipart(13, [wire.port(1, 2, True)], 1000, 0))
FIRST_XID = 3

REFUSED = [
    b"GET / HTTP/1.1\r\n\r\n",
    bytes(64),
    wire.message(Type.HELLO, struct.pack("!HH4x", 7, 0)),  # the frameworks' parsers never return from this
    HELLO + wire.message(Type.FEATURES_REPLY, b"short"),
    HELLO + wire.message(Type.ERROR, bytes(4), version=5),
    HANDSHAKE + wire.message(Type.BARRIER_REPLY, version=1),
    HANDSHAKE + b"".join(wire.multipart(1, [bytes(56)], 1000, FIRST_XID)),  # nor from a flow of length 0
]


def hung_up_on(controller, data):
    with dial(controller) as connection, suppress(ConnectionError):
        connection.sendall(data)
        while connection.recv(1 << 16):
            pass


def test_garbage_harms_nothing(start, launcher):
    network, controller = start("ring,4", launcher)
    network.tally(reset=True)
    for data in REFUSED:
        hung_up_on(controller, data)
    for text in (
        "does not speak OpenFlow",
        "malformed message",
        "OFPHFC_INCOMPATIBLE",
        "after 1.3 was agreed",
    ):
        wait_for_event(controller, text)
    rng = random.Random(1)
    for _ in range(100):
        noise = [wire.message(rng.choice(list(Type)), rng.randbytes(rng.randrange(90)), rng.randrange(9))] * 2
        hung_up_on(controller, rng.choice([b"", HELLO, HANDSHAKE]) + b"".join(noise) + bytes(8))
    assert network.tally().changes == 0

    with dial(controller) as half_a_message:
        half_a_message.sendall(HELLO[:-3])
        network.cut(controller.tree(network)[0])
        controller.wait_converged(network)
    assert_delivers(network)


def test_a_switch_that_garbles_a_message_is_named_and_comes_back(start):
    network, controller = start("ring,3")
    network.with_switch(2, lambda switch: switch.volunteer(wire.message(Type.PORT_STATUS, b"short")))
    wait_for_event(controller, "s2 at 127.0.0.1 sent a malformed message")
    wait_for_event(controller, "s2 is back, with its tables")
    assert_delivers(network)
