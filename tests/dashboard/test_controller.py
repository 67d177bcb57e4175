"""Changing the network from the page, tokens, and a controller that comes and goes."""

from api.client import ADMIN, READER, running
from playwright.sync_api import expect

from .browser import MARKUP, named


def test_from_an_empty_page_to_a_lost_controller_and_back(start, visit):
    network, controller = start("ring,3", named({1: MARKUP}))
    board = visit(controller, failed_requests=True)
    expect(board.page.get_by_text("No switch has connected yet")).to_be_visible()
    network.connect(controller.place.openflow)
    board.wait_healthy()
    expect(board.page.get_by_text("No switch has connected yet")).to_be_hidden()
    board.search.fill("<scr")
    expect(board.page.get_by_role("option").first).to_contain_text(MARKUP)
    board.search.press("Enter")
    expect(board.details.get_by_role("heading", level=2)).to_have_text(MARKUP)

    controller.stop()
    expect(board.verdict).to_contain_text("Lost the controller. This is the network as it was at")
    expect(board.page.get_by_text("Out of date")).to_be_visible()
    expect(board.button("Drain switch")).to_be_disabled()
    network.cut(network.links[0])
    controller.start()
    board.expect_state(network.links[0], "down")
    expect(board.broke).to_contain_text(MARKUP)
    expect(board.page.get_by_text("Out of date")).to_be_hidden()
    expect(board.button("Drain switch")).to_be_enabled()
    expect(board.page.locator("main :is(script, img)")).to_have_count(0)


def test_drain_refusal_force_and_forget(start, visit):
    network, controller = start("ring,3")
    network.connect(controller.place.openflow)
    board = visit(controller, failed_requests=True)
    controller.wait_converged(network)
    board.wait_healthy()
    first, second, _ = network.links

    board.click_switch(3)
    board.button("Drain switch").click()
    expect(board.details).to_contain_text("Drained, but not safe to unplug: its own hosts still use it.")
    expect(board.switch(3)).to_have_attribute("data-state", "drained")
    expect(board.risk).to_contain_text("Only the controller could heal 1 link")  # the one that s3 keeps
    board.button("Undrain switch").click()
    board.wait_healthy()

    network.cut(first)
    board.expect_state(first, "down")
    board.click_link(second)
    expect(board.button("Drain link")).to_be_visible()
    expect(board.button("(Drain anyway|Forget)")).to_have_count(0)
    board.button("Drain link").click()
    expect(board.details.get_by_role("alert")).to_contain_text("would split the network, and cut off s2")
    assert controller.roles()[second.id] == "tree"
    board.button("Drain anyway").click()
    board.expect_state(second, "drained")
    expect(board.verdict).to_contain_text("The network is split")
    board.button("Undrain link").click()
    board.expect_state(second, "unprotected")

    board.click_link(first)
    board.button("Forget link").click()
    expect(board.link(first)).to_have_count(0)
    assert first.id not in controller.roles()


def test_a_token_is_asked_for_and_decides_what_is_offered(resources, visit):
    controller = resources.enter_context(running("ring,2", api={"admin_token": ADMIN, "read_token": READER}))
    network = controller.network
    board = visit(controller, failed_requests=True)
    page, addresses = board.page, []
    page.on("request", lambda request: addresses.append(request.url))

    def sign_in(token):
        page.get_by_label("Token", exact=True).fill(token)
        board.button("Sign in").click()

    sign_in("not-the-token")
    expect(page.get_by_text("did not accept that token")).to_be_visible()
    sign_in(READER)
    board.wait_healthy()
    page.reload()
    board.click_link(network.links[0])
    expect(page.get_by_text("Read-only")).to_be_visible()
    expect(board.button("Add circuit")).to_be_hidden()
    expect(board.details).to_contain_text("If it failed")
    expect(board.button("Drain")).to_have_count(0)

    board.button("Sign out").click()
    with page.expect_response(lambda response: "events/stream" in response.url and response.ok):
        sign_in(ADMIN)
    board.button("Drain link").click()
    board.expect_state(network.links[0], "drained")
    assert not any(token in address for address in addresses for token in (ADMIN, READER))
    assert page.evaluate("localStorage.length + document.cookie.length") == 0
