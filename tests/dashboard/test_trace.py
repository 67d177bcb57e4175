"""A trace on the page: asked for, drawn, and shared by its address."""

from itertools import pairwise

from playwright.sync_api import expect

from tieset_ctrl.pipeline.entries import format_mac
from tieset_ctrl.topology.model import parse_link


def test_a_trace_is_drawn_and_listed(paper, visit):
    network, controller = paper
    controller.wait_converged(network)
    board = visit(controller, failed_requests=True)
    board.wait_healthy()
    page, first, last = board.page, network.host_on(1), network.host_on(6)
    form, hops = page.get_by_role("dialog"), page.locator("#hops > li")
    arrows, answer = page.locator("#map-trace .arrow"), page.locator("#trace-answer")
    [way] = network.send(first, last)[last]

    page.get_by_role("button", name="Trace", exact=True).click()
    form.get_by_label("Source").fill("nowhere:3")
    form.get_by_label("Destination").fill(format_mac(last))
    board.button("Follow it").click()
    assert "known switch" in form.get_by_label("Source").evaluate("field => field.validationMessage")
    form.get_by_label("Source").fill(f"A:{network.hosts[first].port}")
    board.button("Follow it").click()
    expect(hops.locator("> a")).to_have_text(["abcdef"[dpid - 1] for dpid in way])
    expect(answer).to_contain_text("It leaves by s6p3 (f) untagged")
    expect(arrows).to_have_count(len(way) - 1)
    links = board.lit_links()
    assert {frozenset(end.dpid for end in parse_link(link)) for link in links} == {
        frozenset(pair) for pair in pairwise(way)
    }
    hops.first.locator("summary").click()
    expect(hops.first.get_by_role("row").nth(1)).to_contain_text("in_port=3")

    dead = [link for link in network.links if 6 in (link.a.dpid, link.b.dpid)]
    page.get_by_role("button", name="Trace", exact=True).click()
    form.get_by_label("Suppose").select_option([link.id for link in dead])
    board.button("Follow it").click()
    expect(answer).to_contain_text("No path is left to f.")
    page.reload()
    expect(page.locator('#hops [data-cause="no_way_round"]')).to_have_count(1)
    expect(page.locator("#map-trace .stop.dropped")).to_be_visible()
    board.expect_state(dead[0], "down")
    with page.expect_request("**/trace?*"):
        board.button("Trace again").click()

    page.evaluate("location.hash = 'trace=s1p9~broadcast'")
    expect(page.get_by_role("alert")).to_have_text("Failed: a has no port 9.")
    expect(arrows).to_have_count(0)
    board.expect_state(dead[0], controller.roles()[dead[0].id])
