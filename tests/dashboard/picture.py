"""Takes the manual's picture, from SNDlib's file: `python -m tests.dashboard.picture germany50.txt`."""

import sys
from pathlib import Path

from playwright.sync_api import expect

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from tieset_ctrl.topology.model import format_dpid
from tieset_ctrl.topology.sources import load_topology

from .browser import chromium, dashboard

PICTURE = Path(__file__).parents[2] / "docs/images/dashboard.png"


def main(path):
    topology = load_topology(path)
    links = {frozenset(topology.names[end.dpid] for end in link): link for link in topology.links}
    switches = {
        format_dpid(dpid): {"name": topology.names[dpid], "position": {"longitude": x, "latitude": y}}
        for dpid, (x, y) in topology.coordinates.items()
    }
    with EmulatedNetwork(topology) as network, local_controller(config={"switches": switches}) as controller:
        network.connect(controller.place.openflow)
        controller.wait_converged(network, timeout=120)
        network.introduce_hosts()
        controller.request("PUT", f"links/{links[frozenset(['Aachen', 'Trier'])]}/drain")
        for ends in ("Schwerin", "Greifswald"), ("Fulda", "Wuerzburg"):
            controller.wait_converged(network)
            network.cut(links[frozenset(ends)])
        controller.wait_converged(network)
        view = {"viewport": {"width": 1440, "height": 960}, "reduced_motion": "reduce"}
        with chromium(sys.exit) as browser, dashboard(browser, controller, **view) as board:
            board.events("recovery").first.click()
            board.button("Close Port").click()
            board.button("Fit").click()
            board.page.mouse.move(0, 0)
            expect(board.page.locator("#map-banner")).to_contain_text("Close Port")
            board.places()
            board.page.screenshot(path=PICTURE)


if __name__ == "__main__":
    main(*sys.argv[1:])
