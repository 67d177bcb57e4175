"""The real process."""

import sys
from pathlib import Path

import pytest

from mininet_topos.emulated.controller import local_place
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.waiting import wait_for

from .conftest import free_address, ssl_options


@pytest.mark.parametrize("launcher", ["tieset", "ryu-manager"])
def test_every_kind_of_source_reaches_the_fabric(server, pki, leave_out, launcher):
    if not Path(sys.executable).with_name(launcher).exists():
        leave_out(f"{launcher} is not installed")
    listen, address = free_address(), free_address()
    local = server().add_bridge(1)
    server("dialled", f"--remote=pssl:{address.port}:127.0.0.1", *ssl_options(pki("switch"))).add_bridge(1)
    config = {
        "ovsdb": {"listen": str(listen), "connect": [local.remote, f"ssl:{address}"]},
        "openflow": {"tls": vars(pki("controller"))},
    }
    with local_place() as place, Controller(launcher, config, place=place) as controller:
        server("caller", f"--remote=ssl:{listen}", *ssl_options(pki("switch"))).add_bridge(1)
        wait_for(
            "both rivals to be named",
            lambda: sum("ignored for s1" in event["text"] for event in controller.get("events")) == 2,
        )
        controller.stop()
        assert "Traceback" not in controller.log.read_text()
