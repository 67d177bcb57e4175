import json
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import trustme

from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.config import Address, Config, Tls
from tieset_ctrl.config.model import OvsdbConfig
from tieset_ctrl.fabric.core.protocol import DatabaseRead, ReadDatabase
from tieset_ctrl.ovsdb.databases import DatabaseReader


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return Address(*server.getsockname())


class Server:
    """An ovsdb-server with no ovs-vswitchd."""

    def __init__(self, folder, *options):
        folder.mkdir(exist_ok=True)
        self.file, self.path = folder / "conf.db", folder / "db.sock"
        self.remote = f"unix:{self.path}"
        self._options = [f"--remote=p{self.remote}", f"--unixctl={folder}/ctl", *options]
        subprocess.run(["ovsdb-tool", "create", self.file], check=True)
        self.start()
        self.vsctl("init")

    def start(self):
        self.process = subprocess.Popen(
            ["ovsdb-server", self.file, "-vconsole:err", "-vsyslog:off", *self._options]
        )
        wait_for("ovsdb-server", self._listens, interval=0.01)

    def _listens(self):
        with socket.socket(socket.AF_UNIX) as probe:
            return not probe.connect_ex(str(self.path))

    def kill(self):
        self.process.kill()
        self.process.wait()

    @contextmanager
    def paused(self):
        self.process.send_signal(signal.SIGSTOP)
        wait_for(
            "it to stop", lambda: ") T" in Path(f"/proc/{self.process.pid}/stat").read_text(), interval=0.01
        )
        yield
        self.process.send_signal(signal.SIGCONT)

    def vsctl(self, words):
        command = ["ovs-vsctl", f"--db={self.remote}", "--no-wait", "-vsyslog:off", *words.split()]
        subprocess.run(command, check=True, timeout=30)

    def add_bridge(self, dpid, tag=10):
        """With one port, numbered 1."""
        self.vsctl(
            f'add-br s{dpid} -- set Bridge s{dpid} datapath_id="{dpid:016x}" '
            f"-- add-port s{dpid} p{dpid} tag={tag} -- set Interface p{dpid} ofport=1"
        )
        return self

    @contextmanager
    def tagging(self):
        """Gives a function that tags every port, and returns as soon as that is committed."""
        with socket.socket(socket.AF_UNIX) as writer:
            writer.connect(str(self.path))

            def set_tag(tag):
                update = {"op": "update", "table": "Port", "where": [], "row": {"tag": tag}}
                writer.sendall(
                    json.dumps({"id": 0, "method": "transact", "params": ["Open_vSwitch", update]}).encode()
                )
                assert json.loads(writer.recv(4096))["result"][0]["count"]

            yield set_tag


class Reader:
    """Plays the fabric's thread."""

    def __init__(self, config):
        self._woken = threading.Event()
        self.databases = DatabaseReader(config, self._woken.set)
        self.reads, self.complaints, self.latest = [], [], {}
        self._number = 0
        self.databases.monitor.start()

    def turn(self):
        self._woken.clear()
        for event in self.databases.take_events():
            if isinstance(event, DatabaseRead):
                self.reads.append(event)
                self.latest[event.dpid] = event
            else:
                self.complaints.append(event.reason)

    def until(self, condition):
        deadline = time.monotonic() + 30
        self.turn()
        while not condition():
            assert self._woken.wait(deadline - time.monotonic()), (self.latest, self.complaints)
            self.turn()

    def ask(self, dpid):
        """Gives a function that says whether it has been answered."""
        self._number = number = self._number + 1
        self.databases.ask(ReadDatabase(dpid, number))
        return lambda: dpid in self.latest and self.latest[dpid].asked == number

    def read(self, dpid):
        self.until(self.ask(dpid))
        return self.latest[dpid].bridge

    def tag(self, dpid):
        bridge = dpid in self.latest and self.latest[dpid].bridge
        return bridge.interfaces[1].tag if bridge else None


@pytest.fixture
def folder(monkeypatch):
    """Short enough for sockets. The local database is in its `local`."""
    with tempfile.TemporaryDirectory(prefix="ovsdb-") as path:
        monkeypatch.setenv("OVS_RUNDIR", f"{path}/local")
        yield Path(path)


@pytest.fixture
def server(folder, leave_out):
    if not shutil.which("ovsdb-server"):
        leave_out("ovsdb-server is not installed")
    with ExitStack() as stack:

        def start(name="local", *options):
            stack.callback((started := Server(folder / name, *options)).kill)
            return started

        yield start


@pytest.fixture
def reader(folder):
    with ExitStack() as stack:

        def start(listen=None, connect=None, tls=None):
            started = Reader(Config(ovsdb=OvsdbConfig(listen, connect), openflow_tls=tls))
            stack.callback(started.databases.monitor.stop)
            return started

        yield start


def ssl_options(tls):
    return f"--private-key={tls.key}", f"--certificate={tls.certificate}", f"--ca-cert={tls.ca}"


@pytest.fixture
def pki(folder):
    """A function from a name to its files. Everyone trusts our authority, which did not sign `stranger`."""
    ours = trustme.CA()
    ours.cert_pem.write_to_path(folder / "ca.pem")

    def issue(name):
        issued = (trustme.CA() if name == "stranger" else ours).issue_cert(f"{name}.example")
        path = tempfile.mkdtemp(dir=folder)
        issued.cert_chain_pems[0].write_to_path(f"{path}/certificate")
        issued.private_key_pem.write_to_path(f"{path}/key")
        return Tls(f"{path}/certificate", f"{path}/key", f"{folder}/ca.pem")

    return issue
