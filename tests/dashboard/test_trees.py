"""Several trees, and the load."""

import re

from playwright.sync_api import expect

from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.model import parse_link

_WIDTH = "line => parseFloat(getComputedStyle(line).strokeWidth)"


def test_a_tree_is_chosen_load_is_drawn_and_a_failure_is_told_once(start, visit):
    network, controller = start("ring,4", {"trees": {"count": 3}, "recovery": {"settle": 0.001}})
    network.connect(controller.place.openflow)
    controller.wait_converged(network)
    network.introduce_hosts(timeout=30)
    board, asked = visit(controller), []
    page = board.page
    page.on("request", lambda request: request.url.endswith("/traffic") and asked.append(request))
    (shared,) = [parse_link(link["id"]) for link in controller.get("links") if len(link["trees"]) == 3]
    spare = parse_link(controller.get("tiesets?tree=2")[0]["cotree_link"])

    expect(board.risk).to_contain_text("It takes 4 trees")
    board.expect_state(spare, "tree")
    page.get_by_label("Tree to show").select_option("Tree 2")
    board.expect_state(spare, "cotree")
    board.click_link(shared)
    expect(board.details).to_contain_text("It is in trees 0, 1 and 2.")
    expect(board.details).to_contain_text("Its tie-set in tree 2")
    expect(board.details.locator(".by-tree")).to_have_count(3)

    assert not asked
    board.button("Load").click()
    expect(page.locator("#map-loads text")).to_have_count(4)
    expect(board.details).to_contain_text(re.compile(r"\d k?bit/s"))

    def is_widest(link):
        for _ in range(50):
            network.send(network.host_on(link.a.dpid), network.host_on(link.b.dpid))
        widths = {each: board.link(each).locator(".line").evaluate(_WIDTH) for each in network.links}
        return all(widths[link] > 2 * width for each, width in widths.items() if each != link)

    wait_for("the busy link to widen", lambda: is_widest(shared))
    board.button("Load").click()
    expect(page.locator("#map-loads text")).to_have_count(0)

    network.cut(shared)
    board.expect_state(spare, "unprotected")
    expect(board.events("recovery")).not_to_contain_text("tree 0")
    page.get_by_label("Tree to show").select_option("All trees")
    expect(board.events("recovery")).to_have_text([re.compile(r"went down.*tree 0.*tree 1.*tree 2")])
    expect(board.did.locator("li")).to_have_count(1)
    board.events("recovery").click()
    board.details.get_by_role("link", name="tree 2").click()
    expect(board.details.locator("header")).to_contain_text("Tree 2")
