"""The doctor's findings on the page."""

from playwright.sync_api import expect

from .browser import MARKUP, named


def test_a_fault_is_told_and_its_command_stays_text(start, visit):
    network, controller = start("ring,3", named({1: MARKUP}))
    network.connect(controller.place.openflow)
    controller.wait_converged(network)
    board = visit(controller)
    board.wait_healthy()
    findings = board.page.locator("#findings")
    findings.locator("summary").click()
    expect(findings).to_contain_text(f"{MARKUP}: It is no Open vSwitch, so its settings were not checked.")

    fault = {"severity": "fault", "name": MARKUP, "problem": "STP is on.", "command": f"ovs-vsctl {MARKUP}"}
    board.page.route("**/doctor", lambda route: route.fulfill(json={"findings": [fault]}))
    board.page.reload()
    expect(board.verdict).to_contain_text("The switches' setup has 1 fault.")
    findings.get_by_text("Setup (1 fault)").click()
    expect(findings.locator("pre")).to_have_text(fault["command"])
    expect(board.page.locator("main :is(script, img)")).to_have_count(0)
