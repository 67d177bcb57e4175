"""VLANs, bonds and closed ports."""

import re
import shlex

from ovsdb.campus import BOND, TUNNEL, campus
from ovsdb.conftest import folder, server  # noqa: F401 (fixtures)
from playwright.sync_api import expect


def test_a_vlan_is_picked_and_each_port_is_explained(server, resources, visit):  # noqa: F811
    controller, database = resources.enter_context(campus(server))
    board = visit(controller)
    details, chooser = board.details, board.page.get_by_label("VLAN to show")
    expect(board.verdict).to_have_text("1 port is closed.")
    expect(board.broke).to_have_text("s3 port 3 is closed.")

    chooser.select_option("VLAN 20")
    ports, hosts = (details.locator(f'[data-key="{name}"] tbody tr') for name in ("Ports", "Hosts"))
    expect(ports).to_have_text([re.compile(each) for each in ("s2.*Untagged", f"s4.*{BOND}.*Tagged", "s5")])
    expect(hosts).to_have_text([re.compile("s23$")])
    expect(board.map.locator(".switch[data-end]")).to_have_count(3)
    database[1].vsctl("set Port eth3 tag=20")
    expect(ports).to_have_count(4)

    details.get_by_role("link", name="s4").click()
    expect(chooser).to_have_value("")
    expect(details).to_contain_text(f"10 untagged; 20 and 30–32 taggedBond {BOND}")  # noqa: RUF001
    details.get_by_role("link", name="10", exact=True).click()
    expect(chooser).to_have_value("10")
    chooser.select_option("All VLANs")
    expect(details).to_be_hidden()

    board.click_switch(3)
    expect(details.locator("tr", has_text="eth3")).to_contain_text("Closed")
    expect(details).to_contain_text("vlan_mode=dot1q-tunnel cannot be enforced")
    expect(details).to_contain_text(f"ovs-vsctl set port {shlex.quote(TUNNEL)} ")
    database[3].kill()
    expect(board.broke).to_contain_text("Lost the database of s3")
