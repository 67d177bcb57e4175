"""`tieset trace`, against where real frames go on Open vSwitch."""

import json
import struct

from mininet_topos.lab.commands import run
from mininet_topos.lab.network import interface
from mininet_topos.lab.openvswitch import ofctl
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.cli import main
from tieset_ctrl.pipeline.layout import LABELS, Table
from tieset_ctrl.topology.model import End, parse_link

from .frames import BROADCAST, PLAIN, Tap, frame
from .test_vlans import Segment


def test_real_frames_go_where_the_trace_says(start, resources, capsys):
    network, controller = start("ring,4", audit={"interval": 3600})
    segment, hosts = Segment(resources, network, controller), network.hosts
    segment.configure({1: "tag=100", 2: "tag=200", 3: "tag=100", 4: "trunks=100,200"})
    for number in (1, 2, 3):
        segment.taps[number].send(frame(BROADCAST, hosts[number].mac, bytes(60), ()))
    wait_for(
        "the hosts",
        lambda: all(f"dl_dst={hosts[n].mac}" in str(network.flows(d)) for n in (1, 2, 3) for d in hosts),
    )
    controller.wait_converged(network)

    def trace(source, destination, *more, cause=None):
        status = main(["trace", source, destination, *more, "--json", "--api", controller.place.api])
        found = json.loads(capsys.readouterr().out)
        assert (status, found["cause"]) == (int(cause is not None), cause), found["text"]
        return found

    def takers(found):
        return {int(each["dpid"], 16): tuple(each["tags"]) for each in found["delivered"]}

    h1, h2, h3 = (hosts[number].mac for number in (1, 2, 3))
    flood, trunk = trace(h1, "broadcast"), trace(str(network.port_of(hosts[4])), h2, "--vlan", "200")
    assert (takers(flood), takers(trunk)) == ({3: (), 4: (100,)}, {2: ()})
    segment.send(1, expect=takers(flood))
    segment.send(4, 200, to=h2, expect=takers(trunk))
    segment.send(1, to=h2, expect=takers(trace(h1, h2, cause="vlan")))

    middle = trace(h1, h3)["hops"][1]
    bridge = f"s{int(middle['dpid'], 16)}"
    for entry, cause in (("ip,nw_dst=192.0.2.1", None), (f"dl_dst={h3}", "foreign_entry")):
        ofctl("add-flow", bridge, f"table={Table.HOST:d},priority=65000,{entry},actions=drop")
        found = trace(h1, h3, cause=cause)
        assert any("foreign entries" in note for note in found["notes"]) and bool(takers(found)) == (
            cause is None
        )
    assert found["switch"] == middle["dpid"] and f"priority=65000,eth_dst={h3} actions=drop" in found["text"]
    run("ovs-appctl", "revalidator/purge")
    segment.send(1, to=h3, expect={})
    ofctl("del-flows", "--strict", bridge, f"table={Table.HOST:d},priority=65000,dl_dst={h3}")
    run("ovs-appctl", "revalidator/purge")

    # The controller must not act, since the trace is of the switches alone.
    wrapped = trace(h1, h3, "--fail", middle["link"])
    controller.kill()
    network.cut(parse_link(middle["link"]))
    wait_for("the wrap", lambda: hosts[1].pings(hosts[3]))
    ends = [end for link in network.links if link.id != middle["link"] for end in link]
    taps = {end: resources.enter_context(Tap.on_switch_port(interface(end))) for end in ends}
    segment.taps[3].take(PLAIN)
    segment.taps[1].send(sent := frame(h3, h1, b"wrapped"))
    assert wait_for("the frame", lambda: segment.taps[3].take(PLAIN)) == [sent]
    seen = {(end, struct.unpack_from("!2xH2xH", data, 12)) for end in ends for data in taps[end].take(PLAIN)}
    hops = wrapped["hops"][1:]
    assert seen == {(End(int(hop["dpid"], 16), hop["port"]), tuple(hop["tags"])) for hop in hops}
    assert hops[0]["tags"][0] in LABELS
