"""Four controllers, and a circuit across three domains."""

from mininet_topos.lab.federation import federation
from mininet_topos.lab.reachability import all_pairs, unreachable
from mininet_topos.lab.traffic import Traffic
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.domains.model import SCHEMES, border_id

from .checks import circuit_entries
from .frames import BROADCAST, PLAIN, Tap, frame


def check_repair_and_drain(whole, link, sides, home):
    """The downstream side drains it, so the source may be one border away or two."""
    controller, route = whole.controllers[sides[1]], f"borders/{border_id(*sides, '1')}"
    with Traffic(whole.streams(0.002)) as traffic:
        whole.network.repair(link)
        whole.wait_through("c", home)
        controller.request("PUT", f"{route}/drain")
        wait_for("the drain", lambda: controller.get(route)["drain"] == "drained")
        whole.network.cut(link)
        traffic.wait_flowing()
        whole.wait_converged()
        assert not any(each.get("status")["borders_down"] for each in whole.controllers.values())
        whole.controllers["west"].verify()
    assert (traffic.report.unicast_lost, traffic.report.duplicates) == (0, 0)
    whole.network.repair(link)
    controller.request("DELETE", f"{route}/drain")
    wait_for("the undrain", lambda: not whole.controllers[sides[0]].get(route)["drain"])


def test_a_circuit_crosses_domains_through_cuts_a_full_domain_and_a_dead_controller(resources):
    whole = resources.enter_context(federation())
    network, plan, controllers = whole.network, whole.plan, whole.controllers
    idle = circuit_entries(network)

    def delete():
        controllers["west"].request("DELETE", "circuits/c")
        wait_for(
            "every domain to let go", lambda: not any(each.get("circuits") for each in controllers.values())
        )

    for number, scheme in enumerate(SCHEMES):
        whole.use(scheme)
        domains = whole.order("c", 50)["domains"]
        assert domains[::2] == ["west", "east"]
        link = plan.border(*domains[number % 2 :][:2])
        assert whole.cut_under_traffic(link, 0.004).duplicates == 0
        assert len(whole.wait_up("c", without=domains[1])["domains"]) == 3
        if number in (0, 3):
            check_repair_and_drain(whole, link, domains[number % 2 :][:2], domains[1])
        else:
            network.repair(link)
        delete()
        whole.wait_converged()

    # The north's own circuits leave no room between its borders.
    _, one, other = (network.port_of(network.hosts[dpid]) for dpid in plan.switches["north"])
    for vlan in (1, 2):
        controllers["north"].add_circuit(f"own{vlan}", one, other, 80, (vlan, vlan))
    before = controllers["west"].last_event_id()
    assert whole.order("c", 50)["domains"] == ["west", "south", "east"]
    assert [event["level"] for event in controllers["west"].events("circuit", before)] == ["info"] * 2
    for vlan in (1, 2):
        controllers["north"].request("DELETE", f"circuits/own{vlan}")

    # Borders carry circuits only.
    whole.wait_converged()
    taps = {host: resources.enter_context(Tap.on_host(host)) for host in network.hosts.values()}
    near = [network.hosts[dpid] for dpid in plan.switches["west"]]
    for host in near[:2]:
        taps[host].send(frame(BROADCAST, host.mac, b"hello"))
    assert unreachable(all_pairs(near[1:]) + all_pairs([near[0], whole.customers["east"]])) == set()
    assert {host: len(got) for host, tap in taps.items() if (got := tap.arrived(PLAIN))} == {
        near[2]: 1,
        whole.customers["east"]: 1,
    }
    controllers["south"].verify()

    with Traffic(whole.streams(0.004)) as traffic:
        controllers["south"].kill_once_saved()
        wait_for("the west to miss the south", lambda: controllers["west"].get("status")["peers_silent"])
        controllers["south"].start()
        whole.wait_converged()
    assert traffic.report.unicast_lost == 0 and controllers["south"].get("status")["flow_mods"] == 0

    delete()
    whole.wait_converged()
    assert circuit_entries(network) == idle
    for controller in controllers.values():
        held = [
            *controller.get("links"),
            *(each for peer in controller.get("peers") for each in peer["borders"]),
        ]
        assert {each["reserved_mbps"] for each in held} == {0}
        assert "Traceback" not in controller.log.read_text()
