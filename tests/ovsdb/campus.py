"""Emulated switches, each with one host, whose VLANs are in a real database."""

from contextlib import contextmanager

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import ring

TUNNEL = "<b>it's</b>"  # the database's name for the port that is closed
BOND = "<i>web"
SETTINGS = {1: "tag=10", 2: "tag=20", 3: "vlan_mode=dot1q-tunnel"}


@contextmanager
def campus(server):
    """The hosts of s1, s4 and s5 are in VLAN 10, and the last two on one bond. s4 and s5 have no database."""
    database = {dpid: server(f"s{dpid}") for dpid in SETTINGS}
    for dpid, settings in SETTINGS.items():
        # An emulated switch's host port is its eth3. A database has each name once, so each has its own.
        database[dpid].vsctl(
            f'add-br s{dpid} -- set Bridge s{dpid} datapath_id="{dpid:016x}" fail_mode=secure '
            f"-- --id=@i create Interface name=eth3 ofport=3 "
            f'-- --id=@p create Port name="{TUNNEL if dpid == 3 else "eth3"}" interfaces=@i {settings} '
            f"-- add Bridge s{dpid} ports @p"
        )
    legs = {
        dpid: {"ports": {3: {"vlan": 10, "tagged": [20, "30-32"], "lag": BOND}}, "database": False}
        for dpid in (4, 5)
    }
    config = {
        "ovsdb": {"connect": [each.remote for each in database.values()]},
        "switches": legs,
    }
    with EmulatedNetwork(ring(5)) as network, local_controller(config=config) as controller:
        network.connect(controller.place.openflow)
        controller.wait_converged(network)
        wait_for("the databases", lambda: controller.get("status")["databases_reached"] == 3)
        controller.wait_converged(network)
        for dpid in (1, 2, 4):
            network.send(network.host_on(dpid))
        wait_for("the hosts", lambda: controller.get("status")["hosts"] == 3)
        controller.wait_converged(network)
        yield controller, database
        assert "Traceback" not in controller.log.read_text()
