"""The page as its controller's role changes. Only the status is made up."""

from playwright.sync_api import expect

from .browser import MARKUP

LEADER = "https://leader.example:8443"


def test_a_standby_points_to_the_leader_and_tells_of_the_store(board, paper):
    network, controller = paper
    page, status = board.page, controller.get("status")
    page.route("**/api/v1/status", lambda route: route.fulfill(json=status))
    places = board.places()
    board.button("Load").click()
    expect(page.locator("#load-key")).to_be_visible()
    assert board.places() == places

    def tell(**news):
        status.update(news)
        page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")  # so it does not wait to poll

    tell(role="standby", leader=LEADER, converged=True)
    expect(board.verdict.get_by_role("link")).to_have_attribute("href", f"{LEADER}/")
    expect(page.locator("#connection")).to_have_text("Standby")
    assert board.places() == places
    board.click_link(controller.tree(network)[0])
    for name in ("Load", "Drain", "Add circuit"):
        expect(board.button(name)).to_be_hidden()
    expect(page.locator("#load-key")).to_be_hidden()

    tell(leader="javascript:alert(1)", store_error=MARKUP)
    expect(board.verdict).to_contain_text("The store cannot be used.")
    expect(board.broke).to_contain_text(MARKUP)
    expect(board.verdict.get_by_role("link")).to_have_count(0)
    assert board.places() == places
