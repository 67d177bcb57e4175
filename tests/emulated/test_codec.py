"""Our OpenFlow bytes, held against the framework's own codec."""

import struct
from contextlib import suppress
from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.openflow import decode, encode, structures
from tieset_ctrl.openflow.framework import ofp, parser
from tieset_ctrl.pipeline.entries import Action, Change, Flow, match

DATAPATH = SimpleNamespace(ofproto=ofp, ofproto_parser=parser)


def test_a_flow_mod_is_the_frameworks_byte_for_byte():
    fields = match(in_port=3, metadata=(5, 15), eth_src=0x020000000001, eth_type=0x800, vlan_vid=0x1002)
    actions = (
        Action("push_vlan", 0x8100),
        Action("vlan_vid", 0x1080),
        Action("eth_dst", 7),
        Action("group", 9),
    )
    actions += Action("pop_vlan"), Action("output", 4)
    flow = Flow(2, 300, fields, actions, goto=6, metadata=(1, 3), meter=8, idle_timeout=60, cookie=77)
    their_actions = [
        parser.OFPActionPushVlan(0x8100),
        parser.OFPActionSetField(vlan_vid=0x1080),
        parser.OFPActionSetField(eth_dst="00:00:00:00:00:07"),
        parser.OFPActionGroup(9),
        parser.OFPActionPopVlan(),
        parser.OFPActionOutput(4, 128),
    ]
    theirs = parser.OFPFlowMod(
        DATAPATH,
        cookie=77,
        table_id=2,
        idle_timeout=60,
        priority=300,
        out_port=ofp.OFPP_ANY,
        out_group=ofp.OFPG_ANY,
        flags=ofp.OFPFF_SEND_FLOW_REM,
        match=parser.OFPMatch(**dict(fields) | {"eth_src": "02:00:00:00:00:01"}),
        instructions=[
            parser.OFPInstructionMeter(8),
            parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, their_actions),
            parser.OFPInstructionWriteMetadata(1, 3),
            parser.OFPInstructionGotoTable(6),
        ],
    )
    theirs.set_xid(encode.XID_CHANGE)
    theirs.serialize()
    assert encode.change(Change("add", flow)) == theirs.buf
    found, instructions = structures.read_match(bytes(theirs.buf[48:]))
    assert (
        Flow(2, 300, found, idle_timeout=60, cookie=77, **structures.read_instructions(instructions)) == flow
    )


def test_someone_elses_match_is_written_back_exactly():
    theirs = bytearray()
    parser.OFPMatch(
        eth_type=0x800, ip_proto=6, ipv4_dst=("10.0.0.0", "255.0.0.0"), tcp_dst=80, reg0=1
    ).serialize(theirs, 0)
    found, _ = structures.read_match(bytes(theirs))
    ours = structures.write_match(found)
    assert dict(parser.OFPMatch.parser(ours, 0).items()) == dict(parser.OFPMatch.parser(theirs, 0).items())
    assert [name for name, _ in parser.OFPMatch.parser(ours, 0).items()][:2] == ["eth_type", "ip_proto"]


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.integers(0, 14), st.lists(st.integers(0, 72) | st.sampled_from([0x8000, 0xFFFF]), max_size=50))
def test_any_body_is_read_or_called_malformed(subject, words):
    body = struct.pack(f"!{len(words)}H", *words)
    for read in (decode.error, decode.packet_in, decode.port_status, decode.idle_source):
        with suppress(struct.error):
            read(body)
    with suppress(struct.error):
        assert len(list(decode.multipart(struct.pack("!H6x", subject) + body)[0])) <= len(words)
