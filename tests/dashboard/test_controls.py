"""Search, keys, mouse and touch; dark, still and narrow."""

import math

from playwright.sync_api import expect

from tieset_ctrl.topology.model import format_dpid

A, F = format_dpid(1), format_dpid(6)


def span(places):
    return math.dist(places[A], places[F])


def test_search_finds_names_dpids_links_and_hosts(paper, board):
    link = paper[0].links[3]
    searches = {
        "E": board.switch(5),
        format_dpid(2): board.switch(2),
        link.id: board.link(link),
        "0200.0000.0003": board.switch(3),
        "d b": board.link(link),
    }
    for query, found in searches.items():
        board.page.keyboard.press("/")
        board.page.keyboard.type(query)
        expect(board.page.get_by_role("option", selected=True)).to_be_visible()
        board.page.keyboard.press("Enter")
        expect(found).to_have_attribute("aria-pressed", "true")
        expect(board.details).to_be_focused()
    board.search.fill("(nowhere")
    expect(board.page.get_by_role("option")).to_have_text("No switch, link, circuit or host matches.")


def test_keys_and_mouse_move_about_the_map(board):
    keyboard, mouse, fitted = board.page.keyboard, board.page.mouse, board.places()
    board.map.focus()
    keyboard.press("ArrowRight")
    expect(board.page.get_by_role("button", name="Switch a: connected")).to_be_focused()
    keyboard.press("ArrowRight")
    keyboard.press("Enter")
    expect(board.map.locator(".link:focus")).to_have_attribute("aria-pressed", "true")
    keyboard.press("Escape")
    expect(board.details).to_be_hidden()

    keyboard.press("Shift+ArrowLeft")
    assert board.places()[A] == [fitted[A][0] + 80, fitted[A][1]]
    keyboard.press("+")
    assert span(board.places()) > 1.4 * span(fitted)
    keyboard.press("0")
    assert board.places() == fitted

    x, y = fitted[A]
    mouse.move(x, y)
    mouse.down()
    mouse.move(x + 30, y + 40, steps=2)
    mouse.up()
    assert board.places()[A] == [x + 30, y + 40]
    expect(board.details).to_be_hidden()  # A drag is no click.
    before = board.switch(6).get_attribute("transform")
    mouse.wheel(0, -200)
    expect(board.switch(6)).not_to_have_attribute("transform", before)
    assert math.dist(board.places()[A], (x + 30, y + 40)) < 2  # What is under the pointer stays there.
    board.button("Fit").click()
    assert board.places() == fitted


def test_a_dark_still_phone(paper, visit):
    network, controller = paper
    link = controller.tree(network)[-1]
    network.cut(link)
    controller.wait_converged(network)
    network.repair(link)
    phone = {"viewport": {"width": 360, "height": 900}, "has_touch": True, "is_mobile": True}
    board = visit(controller, color_scheme="dark", reduced_motion="reduce", **phone)
    page = board.page
    board.wait_healthy()
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    expect(page.locator("body")).to_have_css("background-color", "rgb(13, 18, 25)")
    board.button("Switch between light and dark").tap()
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(241, 244, 248)")

    board.wait_healthy()
    fitted, touch = board.places(), page.context.new_cdp_session(page)
    for kind, reach in (("touchStart", [-30, 30]), ("touchMove", [-60, 60]), ("touchEnd", [])):
        fingers = [{"x": 180 + x, "y": fitted[A][1], "id": index} for index, x in enumerate(reach)]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
    assert span(board.places()) > 1.8 * span(fitted)

    board.events("recovery").first.tap()
    expect(board.button("Play")).to_be_visible()  # It has not started by itself.
    expect(board.map).to_be_in_viewport()
