"""A switch that stops answering, with no FIN and no RST."""

from mininet_topos.emulated.controller import local_controller, local_place
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.etcd import Etcd
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.topology.generators import ring

from .checks import assert_delivers


def test_a_standby_drops_a_silent_switch_and_keeps_the_others(has_etcd):
    with (
        local_place() as place,
        Etcd([place]) as etcd,
        EmulatedNetwork(ring(3)) as network,
        local_controller(config={"state": etcd.url("silent")}) as leader,
        local_controller(config={"state": etcd.url("silent")}) as standby,
    ):

        def wait_connected(count):
            wait_for(f"{count} switches", lambda: standby.get("status")["switches_connected"] == count, 20)

        def transports():
            return [network.with_switch(dpid, lambda switch: switch.transport) for dpid in (1, 3)]

        network.connect(leader.place.openflow)
        leader.wait_converged(network)
        network.introduce_hosts(timeout=30)
        for dpid in network.switches:  # an emulated switch has one controller at a time
            network.disconnect(dpid)
        wait_for("the leader to lose them", lambda: not leader.get("status")["switches_connected"])
        network.connect(standby.place.openflow)
        wait_connected(3)
        before = transports()

        network.set_reading(2, False)
        wait_connected(2)
        assert "s2 at 127.0.0.1 does not answer, and is disconnected" in standby.log.read_text()
        network.set_reading(2, True)
        wait_connected(3)
        leader.stop()
        wait_for("the takeover", lambda: standby.get("status")["role"] == "leader")
        standby.wait_converged(network)
        assert_delivers(network)
        assert transports() == before
