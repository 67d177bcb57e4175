"""A circuit's life on the page: added, refused, restored, cut off and deleted."""

import re

from playwright.sync_api import expect

from tieset_ctrl.topology.model import parse_link


def add(board, name, mbps):
    form = board.page.get_by_role("dialog")
    form.get_by_label("Name").fill(name)
    form.get_by_label("Mbit/s").fill(str(mbps))
    for side, switch in (("From", "a"), ("To", "f")):
        end = form.get_by_role("group", name=side)
        end.get_by_label("Switch").select_option(label=switch)
        end.get_by_label("VLAN").fill("100")
    board.button("Reserve").click()


def test_a_circuit_from_its_form_to_its_deletion(paper, visit, resources):
    network, controller = paper
    controller.wait_converged(network)
    board = visit(controller, failed_requests=True)
    page, row = board.page, board.page.locator("#circuit-list li")

    @resources.callback
    def put_back():
        for circuit in controller.get("circuits"):
            controller.request("DELETE", f"circuits/{circuit['name']}")
        network.repair(*network.failed)

    def path():
        controller.wait_converged(network)
        return controller.get("circuits/acme.1")["paths"][0]["links"]

    board.button("Add circuit").click()
    add(board, "acme.1", 4_000_000)
    expect(page.get_by_role("alert")).to_have_text(re.compile("^Refused: .*Mbit/s"))
    add(board, "acme.1", 2.5)
    expect(board.details).to_contain_text("It has its whole rate.")
    expect(row).to_have_text(re.compile(r"acme\.1Upa . f · 2\.5 Mbit/s"))
    home = path()
    assert board.lit_links() == set(home)
    expect(page.locator("#map-rates text")).to_have_text(["2.5"] * len(home))

    board.click_link(first := parse_link(home[0]))
    spare = controller.get(f"links/{first}")["spare_mbps"]
    expect(board.details).to_contain_text(f"2.5 reserved, {spare:,} spare.")
    expect(board.details).to_contain_text("1 circuit would move, and be restored in full: acme.1.")
    expect(board.details.get_by_role("link", name="acme.1")).to_have_count(2)
    board.search.fill("ACME")
    page.keyboard.press("Enter")

    network.cut(first)
    expect(board.details).to_contain_text("away from its home path")
    expect(board.events("circuit").first).to_contain_text("Circuit acme.1 restored without")
    assert board.lit_links() == set(path()) != set(home)

    board.click_link(last := parse_link(path()[0]))
    expect(board.details).to_contain_text("Circuits would lose 2.5 Mbit/s: acme.1 (2.5 of 2.5).")
    board.details.get_by_role("link", name="acme.1").first.click()
    network.cut(last)
    expect(board.risk).to_contain_text("Circuit acme.1 has 0 of 2.5 Mbit/s.")
    expect(board.verdict).to_have_text(
        "The network is split: 1 switch is cut off. 1 circuit is short of its rate."
    )
    expect(row).to_contain_text("Down")

    board.button("Delete circuit").click()
    assert controller.get("status")["circuits"] == 1
    board.button("Delete$").click()
    expect(row).to_have_count(0)
    expect(board.details).to_be_hidden()
    assert controller.get("circuits") == []
