"""What the page says and draws when links fail."""

import re

from playwright.sync_api import expect

from tieset_ctrl.topology.model import format_dpid, parse_link


def name_of(link):
    return " \N{EN DASH} ".join("abcdef"[end.dpid - 1] for end in link)


def test_a_link_shows_its_tieset_and_a_switch_its_agent(paper, board):
    network, controller = paper
    link = controller.tree(network)[0]
    (recovery,) = controller.get(f"what-if?link={link.id}")["recoveries"]
    board.click_link(link)
    expect(board.details).to_contain_text(f"{name_of(parse_link(recovery['opened']))} would take its place")
    expect(board.details).to_contain_text("its traffic also survives a second dead link, or a dead switch")
    assert board.lit_links() == set(recovery["tieset"]["links"])

    board.click_switch(4)
    agent = controller.get(f"switches/{format_dpid(4)}")
    expect(board.details).to_contain_text(
        f"Knows 4 links and {len(agent['tiesets'])} tie-sets. Adjacent to b, c, e and f."
    )
    expect(board.details).to_contain_text("would stay connected, and go round it by themselves.")
    board.details.get_by_text("Hosts (1)").click()
    expect(board.details.get_by_text("02:00:00:00:00:04")).to_be_visible()
    assert board.lit_links() == set(agent["incident_links"])

    board.page.goto(board.page.url.replace(format_dpid(4), format_dpid(99)))
    expect(board.details).to_contain_text("No such switch")


def test_a_cut_is_told_drawn_and_replayed_and_nothing_moves(paper, board):
    network, controller = paper
    link, places, last = controller.tree(network)[0], board.places(), controller.last_event_id()
    board.link(link).evaluate("element => element.seenBefore = true")

    network.cut(link)
    controller.wait_converged(network)
    (event,) = controller.events("recovery", last)
    opened = parse_link(event["opened"])
    board.expect_state(link, "down")
    expect(board.verdict).to_contain_text("1 link is down. Every switch can still be reached.")
    expect(board.broke).to_contain_text(f"{name_of(link)} failed at")
    expect(board.did).to_contain_text(f"Opened {name_of(opened)} in place of {name_of(link)}")
    assert board.link(link).evaluate("element => element.seenBefore")
    assert board.places() == places
    board.page.reload()
    board.expect_state(link, "down")
    assert board.places() == places

    board.events("recovery").first.click()
    # It plays by itself.
    expect(board.page.locator("#map-banner")).to_contain_text(re.compile("Port|Update|Committed|Protected"))
    assert board.lit_links() == set(event["tieset"]["links"])
    for title, state in (("Close Port", "cotree"), ("Open Port", "stand-in"), ("Update", "stand-in")):
        step = board.button(title)
        step.click()
        expect(step).to_have_text(
            re.compile(rf"{event['messages'][title.replace(' ', '')]} messages?[\d.]+ ms")
        )
        board.expect_state(opened, state)
        start = board.page.locator("#map-route").get_attribute("d")
        agent = board.switch(link.a.dpid).get_attribute("transform")
        assert start.startswith(f"M{agent.removeprefix('translate(').removesuffix(')')}Q")
        if title == "Open Port":
            assert start.count("Q") == event["messages"]["OpenPort"]

    network.repair(link)
    board.wait_healthy()
    expect(board.events("repair").first).to_contain_text(f"{name_of(link)} is up")


def test_risk_and_then_a_split_are_named(paper, board):
    network, _ = paper
    first, last = [link for link in network.links if link.b.dpid == 6]

    network.cut(first)
    board.expect_state(last, "unprotected")
    expect(board.risk).to_contain_text(f"Losing this link would split the network: {name_of(last)}.")
    board.click_link(last)
    expect(board.details).to_contain_text("1 switch and 1 host would be cut off: f.")
    board.page.keyboard.press("Escape")

    network.cut(last)
    expect(board.verdict).to_have_text("The network is split: 1 switch is cut off.")
    expect(board.broke).to_contain_text("f is cut off.")
    expect(board.switch(6)).to_have_attribute("data-state", "cut-off")
    network.repair(first, last)


def test_each_state_of_a_link_differs_by_more_than_colour(board):
    looks = board.page.locator("#legend svg").evaluate_all(
        """keys => keys.map(key => getComputedStyle(key.firstChild).strokeDasharray
            + key.querySelector("use")?.getAttribute("href"))"""
    )
    assert len(set(looks)) == len(looks) == 7
