"""The multi-domain demo: one circuit, four controllers, and three kinds of trouble."""

from __future__ import annotations

from contextlib import ExitStack

from mininet.cli import CLI
from mininet.log import setLogLevel

from mininet_topos.demo.story import say
from mininet_topos.lab.federation import Federation, federation
from mininet_topos.lab.forwarding import forwarded
from mininet_topos.lab.traffic import Report, Traffic
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.quantities import counted

_NAME = "demo"


def run_domains_demo(launcher: str, prompt: bool) -> None:
    print(f"Starting four domains in a ring, each with three switches and a controller under {launcher}.")
    with federation(launcher) as whole, ExitStack() as stack:
        for name, controller in whole.controllers.items():
            say(name, f"http://{stack.enter_context(forwarded(controller.place.api))}/")
        _tell(whole)
        if prompt:
            one, other = whole.customers["west"], whole.customers["east"]
            print(f"\nThe network is yours. Try `{one} ping {other}`. `exit` removes everything.")
            setLogLevel("output")
            CLI(whole.network.mininet)
        else:
            whole.controllers["west"].request("DELETE", f"circuits/{_NAME}")
            wait_for(
                "the domains to let go",
                lambda: not any(c.get("circuits") for c in whole.controllers.values()),
            )
            print("\nDeleted the circuit. No domain holds anything for it.")


def _tell(whole: Federation) -> None:
    print("\nOrder 50 Mbit/s from a port in the west to a port in the east")
    _, middle, _ = whole.order(_NAME, 50)["domains"]
    whole.wait_converged()
    _show(whole)

    print(f"\nCut its link inside the {middle}, which heals that alone")
    _show(whole, whole.cut_under_traffic(whole.plan.links[middle][1]))

    print(f"\nCut the border between the {middle} and the east")
    _, middle, _ = _show(whole, whole.cut_under_traffic(whole.plan.border(middle, "east")))

    print(f"\nKill the controller of the {middle}, and start it again once it has been missed")
    with Traffic(whole.streams()) as traffic:
        whole.controllers[middle].kill()
        wait_for("the west to miss it", lambda: whole.controllers["west"].get("status")["peers_silent"])
        whole.controllers[middle].start()
        whole.wait_converged()
    _show(whole, traffic.report)


def _show(whole: Federation, report: Report | None = None) -> list[str]:
    if report:
        say("lost", f"{report.unicast_lost_ms:.0f} ms, {counted(report.duplicates, 'duplicate')}")
    domains: list[str] = whole.wait_up(_NAME)["domains"]
    say("through", ", ".join(domains))
    return domains
