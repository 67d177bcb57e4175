"""Another domain on the page: its border, a circuit to it, and why that is down."""

import re

from api.domains import BORDER, two_domains
from playwright.sync_api import expect

from tieset_ctrl.topology.model import format_dpid


def test_a_circuit_to_another_domain_and_the_loss_of_its_border(visit, resources):
    pair = resources.enter_context(two_domains())
    board = visit(pair.west)
    page, stub = board.page, board.map.locator(".border")
    board.wait_healthy()
    expect(page.locator("#peer-list li")).to_have_text("east · 0 circuitsUp")

    board.button("Add circuit").click()
    form = page.get_by_role("dialog")
    form.get_by_label("Name").fill("acme")
    form.get_by_label("Mbit/s").fill("25")
    form.get_by_role("group", name="From").get_by_label("Switch").select_option(
        format_dpid(pair.west.customer.dpid)
    )
    form.get_by_label("Domain").fill("east")
    form.get_by_label("Offered port").fill(str(pair.east.customer))
    board.button("Reserve").click()
    expect(board.details).to_contain_text("It has its whole rate.")
    expect(board.details).to_contain_text("It crosses west → east.")
    expect(stub).to_have_attribute("data-lit", "true")

    stub.locator("text").click()
    expect(board.details).to_contain_text(f"Border {BORDER}")
    expect(board.details).to_contain_text("25 reserved, 75 spare.")
    board.details.get_by_role("link", name="acme").click()

    pair.network.cut(pair.border)
    expect(stub).to_have_attribute("data-state", "down")
    expect(board.verdict).to_have_text("1 circuit is short of its rate. 1 border link is down.")
    expect(board.broke).to_contain_text("to east is down.")
    expect(board.details).to_contain_text(re.compile("It is down: .*(border link|no way).*keeps trying"))
