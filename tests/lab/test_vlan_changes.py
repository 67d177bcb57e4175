"""VLANs while ports and trunks change under traffic, and beside circuits."""

import struct
import threading
from contextlib import ExitStack, contextmanager, suppress
from itertools import count

from mininet_topos.lab.network import interface
from mininet_topos.lab.openvswitch import vsctl
from mininet_topos.lab.waiting import wait_for

from .frames import BROADCAST, PLAIN, Tap, frame
from .test_vlans import Segment

_MARK = struct.Struct("!5sBI")  # a word, the sender and a serial number
_serials = count()


@contextmanager
def flood(segment, *groups):
    """Every host broadcasts until, after the block, each of `groups` is seen to be joined.

    Gives the sender and number of what each host got, in order. All of it came once, and untagged.
    """
    stopping, got = threading.Event(), {number: [] for number in segment.taps}

    def send():
        while not stopping.wait(0.004):
            for number, tap in segment.taps.items():
                payload = _MARK.pack(b"flood", number, next(_serials))
                with suppress(OSError):
                    tap.send(frame(BROADCAST, segment.network.hosts[number].mac, payload))

    def are_joined(since):
        for number, tap in segment.taps.items():
            for data in tap.take(PLAIN):
                word, sender, serial = _MARK.unpack_from(data, 14)
                assert word == b"flood"
                got[number].append((sender, serial))
        heard = {(sender, taker) for taker in got for sender, serial in got[taker] if serial > since}
        return heard >= {(one, other) for group in groups for one in group for other in group if one != other}

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield got
        since = next(_serials)
        wait_for("floods within each VLAN", lambda: are_joined(since))
    finally:
        stopping.set()
        thread.join()
    segment.controller.get("status")  # gives the last frames the time of a request
    are_joined(since)
    assert all(len(set(frames)) == len(frames) for frames in got.values())


def senders(got):
    return {taker: {sender for sender, _ in frames} for taker, frames in got.items()}


def test_nothing_leaks_as_ports_and_trunks_change_or_beside_circuits(start, resources):
    network, controller = start("ring,4")
    segment = Segment(resources, network, controller)
    segment.configure({1: "tag=100", 2: "tag=200", 3: "tag=100", 4: "tag=300"})
    for old, new in ((1, 2), (2, 1)):
        move_a_port(segment, old, new)
    cut_a_trunk(segment)
    add_a_tagged_port(segment)
    share_a_port_with_a_circuit(segment)
    ports = [network.port_of(network.hosts[number]) for number in (2, 4)]
    controller.add_circuit("whole", *ports, 1)
    controller.wait_converged(network)
    for tag in (6 << 13, 4 << 13 | 10):
        keep_priority(segment, 2, tag, 4, tag)
    controller.verify()


def move_a_port(segment, old, new):
    with flood(segment, (3, new)) as got:
        wait_for("a first frame", lambda: segment.taps[3].arrived(PLAIN) and segment.taps[old].arrived(PLAIN))
        segment.configure({3: f"tag={new}00"})
    assert senders(got) == {1: {3}, 2: {3}, 3: {1, 2}, 4: set()}
    # It is never in both VLANs, as a taker or as a sender.
    heard = [sender for sender, _ in got[3]]
    assert old not in heard[heard.index(new) :]
    assert max(got[old]) < min(got[new])


def cut_a_trunk(segment):
    network, controller = segment.network, segment.controller
    segment.configure({4: "tag=200"})
    link = controller.tree(network)[0]
    with flood(segment, (1, 3), (2, 4)) as got:
        for change in (network.cut, network.repair):
            change(link)
            controller.wait_converged(network)
    assert senders(got) == {1: {3}, 2: {4}, 3: {1}, 4: {2}}


def add_a_tagged_port(segment):
    """It gets the number that a port of another VLAN has just had."""
    end = segment.network.port_of(segment.network.hosts[4])
    port = interface(end)
    vsctl("del-port", port)
    with flood(segment, (1, 3, 4)) as got:
        vsctl("add-port", "s4", port, "tag=100", "--", "set", "Interface", port, f"ofport_request={end.port}")
    assert senders(got) == {1: {3, 4}, 2: set(), 3: {1, 4}, 4: {1, 3}}


def keep_priority(segment, sender, tag, taker, arriving):
    """Also in the outer tag on each trunk, where the queues look."""
    with ExitStack() as stack:
        ends = [end for link in segment.network.links for end in link]
        trunks = [stack.enter_context(Tap.on_switch_port(interface(end))) for end in ends]
        segment.send(sender, tag, expect={taker: (arriving,)})
        assert {data[14] >> 5 for tap in trunks for data in tap.take(PLAIN)} == {tag >> 13}


def share_a_port_with_a_circuit(segment):
    network, controller = segment.network, segment.controller
    segment.configure({1: "trunks=100,200", 2: "", 3: "trunks=100,200,300", 4: "tag=100"})
    ports = [network.port_of(network.hosts[number]) for number in (1, 3)]
    controller.add_circuit("beside", *ports, 1, vlans=(50, 300))
    controller.wait_converged(network)
    segment.send(1, 50, expect={3: (300,)})
    segment.send(3, 300, expect={1: (50,)})
    keep_priority(segment, 1, 5 << 13 | 50, 3, 5 << 13 | 300)
    segment.send(1, 100, expect={2: (100,), 3: (100,), 4: ()})
    segment.send(2, 300, expect={})

    # A service tag with the circuit's id reaches neither of its ports. Later frames give it time.
    plain = frame(BROADCAST, network.hosts[2].mac, b"service tag")
    for vlan in (50, 300):
        segment.taps[2].send(plain[:12] + struct.pack("!HH", 0x88A8, vlan) + plain[12:])
    segment.send(2, 200, expect={1: (200,), 3: (200,)})
    assert not [
        data for tap in segment.taps.values() for data in tap.arrived(0x88A8, PLAIN) if b"service" in data
    ]
    segment.send(2, 300, expect={})
