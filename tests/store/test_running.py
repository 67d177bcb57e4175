"""The store beside a running controller."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from tieset_ctrl.topology.generators import ring

BROKEN_TERM = """
from tieset_ctrl.store.saver import Saver

class Term:
    snapshot = None

    def save(self, snapshot, durably):
        raise KeyError("a fault of our own")

Saver(Term()).close()
"""


def test_under_ryu_no_switch_waits_for_the_state_file(leave_out):
    if not Path(sys.executable).with_name("ryu-manager").exists():
        leave_out("ryu-manager is not installed; Ryu needs Python 3.10 or 3.11")
    with (
        EmulatedNetwork(ring(3)) as network,
        local_controller("ryu-manager") as controller,
        closing(sqlite3.connect(controller.place.directory / "state.db")) as database,
    ):
        database.execute("BEGIN IMMEDIATE")  # each save now waits, until SQLite gives up
        network.connect(controller.place.openflow)
        controller.wait_converged(network)
        assert len(controller.tree(network)) == 2


def test_an_internal_error_in_a_save_ends_the_process():
    ended = subprocess.run([sys.executable, "-c", BROKEN_TERM], capture_output=True, text=True, check=False)
    assert ended.returncode == 1 and "internal error; stopping" in ended.stderr
