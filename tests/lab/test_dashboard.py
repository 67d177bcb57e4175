"""The dashboard in Chromium, against Open vSwitch. The browser starts inside the lab's namespaces."""

from dashboard.browser import MARKUP, chromium, dashboard, named
from playwright.sync_api import expect

from .checks import assert_all_reach


def test_the_page_shows_a_cut_and_drains_a_link(start, resources, leave_out):
    browser = resources.enter_context(chromium(leave_out))
    network, controller = start("paper", launcher="ryu-manager", **named({3: MARKUP}))
    board = resources.enter_context(dashboard(browser, controller))
    board.wait_healthy()
    cut = next(link for link in controller.tree(network) if 3 in (link.a.dpid, link.b.dpid))

    network.cut(cut)
    board.expect_state(cut, "down")
    expect(board.broke).to_contain_text(MARKUP)
    expect(board.events("recovery")).to_contain_text(MARKUP)
    board.events("recovery").click()
    for step in ("Close Port", "Open Port", "Update", "Committed"):
        expect(board.button(step)).to_contain_text(" ms")
    expect(board.switch(3).locator("text")).to_contain_text("<script>")
    expect(board.page.locator("main :is(script, img)")).to_have_count(0)
    board.page.keyboard.press("Escape")
    network.repair(cut)
    controller.wait_converged(network)
    board.wait_healthy()

    drained = controller.tree(network)[0]
    board.click_link(drained)
    board.button("Drain link").click()
    expect(board.details).to_contain_text("Drained: safe to unplug.")
    board.expect_state(drained, "drained")
    assert controller.roles()[drained.id] == "drained"
    assert_all_reach(network.hosts.values())
