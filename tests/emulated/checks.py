import socket
import subprocess
import sys
from itertools import permutations
from pathlib import Path

from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.config import Address


def assert_delivers(network):
    """Every unicast and every broadcast arrives exactly once."""
    for source, destination in permutations(network.hosts, 2):
        assert len(network.send(source, destination).get(destination, ())) == 1
    for source in network.hosts:
        copies = {mac: len(paths) for mac, paths in network.send(source).items()}
        assert copies == dict.fromkeys(network.hosts.keys() - {source}, 1)


def wait_for_event(controller, text):
    wait_for(repr(text), lambda: any(text in event["text"] for event in controller.get("events")))


def dial(controller):
    return socket.create_connection(Address.parse(controller.place.openflow), timeout=20)


def command(name, *arguments, **options):
    script = Path(sys.executable).with_name(name)
    return subprocess.run([script, *arguments], capture_output=True, text=True, timeout=60, **options)
