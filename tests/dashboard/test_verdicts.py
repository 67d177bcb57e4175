"""What the page claims of a network that is empty, a line, split, dead or out of touch, and how it fits."""

import itertools

from playwright.sync_api import expect

from tieset_ctrl.topology.model import End

_CLIPPED = """() => [...document.querySelectorAll("#header *, #verdict, #situation *, #map-area > p")]
    .filter(each => getComputedStyle(each).overflow !== "visible" && !each.matches("input, img"))
    .filter(each => each.scrollHeight > each.clientHeight + 1 || each.scrollWidth > each.clientWidth + 1)
    .map(each => each.textContent)"""
_BOXES = """selector => [...document.querySelectorAll(selector)]
    .filter(each => each.checkVisibility())
    .map(each => ({name: each.id || each.textContent, ...each.getBoundingClientRect().toJSON()}))"""


def test_the_verdict_follows_the_network_down(start, visit):
    network, controller = start("ring,4", {"recovery": {"revert_after": 0}})
    board = visit(controller)
    expect(board.verdict).to_have_text("Waiting for the first switch.")
    expect(board.broke).to_have_text("Not known.")
    network.connect(controller.place.openflow, [1, 3])
    expect(board.verdict).to_have_text("The network is in 2 parts that no link joins.")
    expect(board.risk).to_have_text("No link is in use.")
    network.connect(controller.place.openflow)
    controller.wait_converged(network)
    board.wait_healthy()

    drained, _, opposite, _ = network.links
    board.click_link(drained)
    board.button("Drain link").click()
    expect(board.details).to_contain_text("Drained: safe to unplug.")
    expect(board.verdict).to_have_text("Nothing is broken. 3 links are unprotected.")
    network.cut(opposite)
    expect(board.details).to_contain_text("not safe to unplug: the network is split for want of it.")
    expect(board.risk).to_contain_text("Drained, but not safe to unplug: s1")
    board.button("Undrain link").click()
    expect(board.verdict).to_contain_text("1 link is down. Every switch can still be reached.")

    network.disconnect(3)
    expect(board.verdict).to_contain_text("1 link is down. 1 switch is out of touch with the controller.")
    network.connect(controller.place.openflow)
    controller.wait_converged(network)
    controller.add_circuit("c", End(1, 3), End(2, 3), 1)
    network.cut(*network.links)
    expect(board.verdict).to_have_text(
        "The network is split: 3 switches are cut off. 1 circuit is short of its rate."
    )
    expect(board.did.get_by_text("Found no way round")).to_have_count(4)
    board.click_switch(1)
    expect(board.details).to_contain_text("The other switches would stay split, in 3 parts.")

    for dpid in network.switches:
        network.disconnect(dpid)
    expect(board.verdict).to_have_text("No switch is connected. This is the network as last known.")
    expect(board.broke.locator("summary")).to_have_text("And 2 more")

    board.button("Load").click()
    for width in 390, 1000, 1280:
        check_nothing_is_clipped_or_covered(board, width)


def check_nothing_is_clipped_or_covered(board, width):
    page = board.page

    def check(*shown):
        expect(page.locator(", ".join(shown)).locator("visible=true")).to_have_count(len(shown))
        assert page.evaluate("document.documentElement.scrollWidth") == width
        if width == 390:  # on a wide screen the cards scroll, so that news never moves the map
            assert page.evaluate(_CLIPPED) == []
        parts = page.evaluate(_BOXES, "#map-views, #map-tools, #map-banner, #load-key, #legend")
        for beside in "#map", "#map-keys":
            for one, other in itertools.combinations(parts + page.evaluate(_BOXES, beside), 2):
                assert not overlap(one, other), (one["name"], other["name"])
        assert page.evaluate(_BOXES, "#map")[0]["height"] == height

    page.set_viewport_size({"width": width, "height": 844})
    page.keyboard.press("Escape")
    height = page.evaluate(_BOXES, "#map")[0]["height"]
    page.keyboard.press("Tab")
    board.map.focus()
    check("#load-key", "#map-keys", "#map-tools")
    board.events("drain").filter(has_text="Replay").first.click()
    check("#map-banner", "#map-tools")


def overlap(one, other):
    sides = ("left", "right"), ("top", "bottom")
    return all(one[start] < other[end] - 1 and other[start] < one[end] - 1 for start, end in sides)
