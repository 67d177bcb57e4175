"""`tieset doctor` on switches that lack OpenFlow features. The lab has the faults of Open vSwitch."""

import json

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.emulated.switch import Quirks
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import ring


def test_missing_features_are_named_and_what_was_not_checked_is_said(tieset):
    quirks = {1: Quirks(fast_failover=False), 2: Quirks(meters=False), 4: Quirks(versions=(1,))}
    with EmulatedNetwork(ring(4), quirks=quirks) as network, local_controller() as controller:
        api = "--api", controller.place.api

        def found(count):
            return sum(each["check"] != "mtu" for each in controller.get("doctor")["findings"]) == count

        assert tieset("doctor", *api).lines == ["EMPTY: no switch has connected, so nothing was checked"]
        network.connect(controller.place.openflow, [2, 3])
        wait_for("two switches", lambda: found(3))
        assert tieset("doctor", *api).lines[0] == "INCOMPLETE: no fault found; 0 of 2 switches fully checked"
        network.connect(controller.place.openflow, [1])
        wait_for("the third", lambda: found(5))
        network.connect(controller.place.openflow, [4])
        wait_for("the refusal", lambda: found(6))
        findings = json.loads(tieset("doctor", "--json", *api, status=1).out)["findings"]
        findings = [each for each in findings if each["check"] != "mtu"]
        assert [(each["severity"], each["check"], each["name"], each["command"]) for each in findings] == [
            ("fault", "openflow13", None, None),
            ("fault", "fast_failover", "s1", None),
            ("advice", "meters", "s2", None),
            *(("unchecked", "database", f"s{dpid}", None) for dpid in (1, 2, 3)),
        ]
        wait_for("the links", lambda: controller.get("status")["partitions"] == 1)
        status = tieset("status", *api).out
        assert all(each["problem"] in status for each in findings[:3])
        assert "2 faults in the setup" in status
