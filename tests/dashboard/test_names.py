"""Mininet's names, whose numbers are not those of the ids."""

from playwright.sync_api import expect

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.emulated.switch import Quirks
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.pipeline.interpreter import Frame
from tieset_ctrl.pipeline.layout import ETH_TYPE_ARP
from tieset_ctrl.topology.generators import ring
from tieset_ctrl.topology.model import parse_link


def test_search_trace_and_drain_go_by_the_bridges_names(resources, visit):
    quirks = {dpid: Quirks(bridge=f"s{dpid}") for dpid in range(1, 18)}
    network = resources.enter_context(EmulatedNetwork(ring(17), quirks=quirks))
    controller = resources.enter_context(local_controller())
    network.connect(controller.place.openflow)
    controller.wait_converged(network)
    mac = network.host_on(10)
    arp = bytes.fromhex("0001 0800 0604 0001") + mac.to_bytes(6, "big") + bytes([10, 0, 0, 10, *[0] * 10])
    frame = Frame(0xFFFFFFFFFFFF, mac, ETH_TYPE_ARP)
    network.with_switch(10, lambda switch: switch.inject(network.hosts[mac], frame, arp))
    wait_for("the address", lambda: controller.get("hosts?ip=10.0.0.10"))
    board, link = visit(controller), parse_link("s10p2-s11p1")
    board.wait_healthy()
    page = board.page
    for query, option, found in (
        ("s10", "s10switch", board.switch(10)),
        ("10.0.0.10", "(10.0.0.10)host on s10", board.switch(10)),
        ("s16-eth2", "port 2 of s16", board.link(link)),
    ):
        board.search.fill(query)
        expect(page.get_by_role("option", selected=True)).to_contain_text(option)
        page.keyboard.press("Enter")
        expect(found).to_have_attribute("aria-pressed", "true")
    expect(board.details).to_contain_text("s16:2-s17:1")
    board.button("Drain").click()
    wait_for("the drain", lambda: controller.get(f"links/{link.id}")["drain"] == "drained")
    controller.wait_converged(network)

    page.get_by_role("button", name="Trace", exact=True).click()
    page.get_by_role("dialog").get_by_label("Source").fill("s11-eth3")
    page.get_by_role("dialog").get_by_label("Destination").fill("10.0.0.10")
    board.button("Follow it").click()
    expect(page.locator("#hops > li > a")).to_have_text(["s11", "s10"])
