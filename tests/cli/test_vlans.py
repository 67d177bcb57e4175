"""Ports, VLANs and databases, from the real process."""

import json
import shlex
import subprocess

from metrics.test_scrapes import Scrape
from ovsdb.campus import BOND, campus
from ovsdb.conftest import folder, server  # noqa: F401 (fixtures)

from mininet_topos.lab.waiting import wait_for


def test_ports_and_vlans_are_shown_and_the_cure_works(tieset, server, monkeypatch):  # noqa: F811
    with campus(server) as (controller, database):
        monkeypatch.setenv("TIESET_API", str(controller.place.api))
        listed = tieset("ports").lines
        assert {"s1 1 eth1 trunk - - -", "s1 3 eth3 host 10 - -", "s3 3 eth3 closed - - -"} < set(listed)
        legs = sorted(line[3:] for line in listed if BOND in line)
        assert legs == [f"3 eth3 host 10 20,30-32 {BOND}{more}" for more in ("", " (designated)")]
        assert [line[:4] for line in tieset("ports", "--vlan", 31).lines[1:]] == ["s4 3", "s5 3"]
        (port,) = json.loads(tieset("ports", "s2", "--vlan", 20, "--json").out)
        assert (port["port"], port["untagged_vlan"]) == (3, 20)
        assert len(controller.get("ports?blocked=false")) == 14

        assert tieset("vlans").lines == ["VLAN PORTS HOSTS", "10 3 2", "20 3 1", "30 2 0", "31 2 0", "32 2 0"]
        assert json.loads(tieset("vlans", "--json").out)[0] == {"vlan": 10, "ports": 3, "hosts": 2}
        heads, host = tieset("hosts", "--vlan", 20).lines
        assert heads == "MAC SWITCH PORT VLAN" and host.endswith(" s2 3 20")
        assert tieset("hosts", "--vlan", 0, "--json").out == "[]\n"
        assert "from 0 to 4094" in tieset("hosts", "--vlan", 4095, status=2).err
        assert "no leak between VLANs, each flood once to each bond" in tieset("verify").out

        database[2].kill()
        wait_for("the loss", lambda: controller.get("status")["databases_lost"])
        status = tieset("status", status=1).lines
        assert status[0].startswith("DEGRADED: 1 port closed, 1 database lost;") and "5 VLANs" in status[1]
        assert status[status.index("Databases lost") + 1].startswith("s2 its VLANs hold")
        scrape = Scrape(controller)
        assert list(map(scrape, ("vlans", "closed_ports", "databases_reached", "databases_lost"))) == [
            5,
            1,
            2,
            1,
        ]
        assert scrape("vlan_hosts", vlan="10") == 2

        reason = status[status.index("Closed ports") + 1]
        assert reason == listed[-1] and reason.startswith("s3p3 forwards nothing")
        command, *words = shlex.split(reason.partition("Mend it with: ")[2])
        subprocess.run([command, f"--db={database[3].remote}", "--no-wait", *words], check=True, timeout=30)
        database[2].start()
        database[2].vsctl(f'set Bridge s2 datapath_id="{2:016x}"')  # as ovs-vswitchd would: it is not stored
        wait_for(
            "the cure", lambda: not any(map(controller.get("status").get, ("closed_ports", "databases_lost")))
        )
        assert tieset("status").out.startswith("OK")
