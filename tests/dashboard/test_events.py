"""Events are worded from their fields, so a name that looks like an id stays as it is."""

import json

from core.test_events import example, exported
from playwright.sync_api import expect

from tieset_ctrl.cli import main
from tieset_ctrl.events import KINDS
from tieset_ctrl.topology.model import End, parse_link

from .browser import named

DASH = "\N{EN DASH}"


def test_names_like_ids_in_the_log_the_api_the_command_and_the_page(start, visit, capsys):
    link = parse_link("s1p1-s2p1")
    network, controller = start("ring,3", named({1: "s2", 2: "a: b", 3: link.id}))
    network.connect(controller.place.openflow)
    controller.wait_converged(network)
    controller.add_circuit(link.id, End(1, 3), End(2, 3), 1, (5, 5))
    controller.wait_converged(network)
    network.cut(link)
    controller.wait_converged(network)
    board = visit(controller)
    board.page.get_by_label("Routine events too").check()

    circuits = board.events("circuit")
    expect(circuits.locator(".headline")).to_have_text(
        [f"Circuit s1p1-s2p1 restored without s2 {DASH} a: b", "Added circuit s1p1-s2p1"]
    )
    expect(circuits.last.locator(".more")).to_have_text(
        "1 Mbit/s between VLAN 5 of s2:3 and VLAN 5 of a: b:3"
    )
    expect(board.events("switch").filter(has_text="s1p1-s2p1 has connected")).to_have_count(1)

    added, restored = controller.events("circuit")
    assert restored["circuits"] == restored["links"] == [link.id]
    assert restored["text"].startswith("circuit s1p1-s2p1 restored without s2:1-a: b:1, in ")
    assert (
        added["text"] == "added circuit s1p1-s2p1: 1 Mbit/s between VLAN 5 of s1p3 (s2) and VLAN 5 of a: b:3"
    )
    assert main(["events", "--api", controller.place.api]) == 0
    for output in (controller.log.read_text(), capsys.readouterr().out):
        assert added["text"] in output and restored["text"] in output
    circuits.first.click()
    expect(board.details).to_contain_text(restored["text"])


def show(board, events):
    board.page.route("**/events", lambda route: route.fulfill(body=json.dumps(events)))
    board.page.reload()
    board.page.get_by_label("Routine events too").check()
    return board.page.locator("#events .headline")


def test_the_last_releases_events_show_their_text(board):
    stored = exported()
    expect(show(board, stored)).to_have_text([event["text"] for event in reversed(stored)])


def test_every_change_has_words_and_no_links_id(board):
    changes = [(kind, change) for kind, cls in KINDS.items() for change in cls.SENTENCES]
    link = board.map.locator(".link").first.get_attribute("data-id")
    events = []
    for id, (kind, change) in enumerate(changes, 1):
        fields = {"link": link, "opened": link, "links": (link,), "circuits": ("acme",), "ring": None}
        event = example(kind, change, id=id, time=id, **fields)
        events.append(event.to_json() | {"text": event.describe()})
    headlines = show(board, events[: len(events) // 2])
    expect(headlines).to_have_count(len(events) // 2)
    shown = board.page.locator("#events").inner_text()
    expect(show(board, events[len(events) // 2 :])).to_have_count(len(events) - len(events) // 2)
    shown += board.page.locator("#events").inner_text()
    assert not any(word in shown for word in (link, "undefined", "NaN", "null"))
