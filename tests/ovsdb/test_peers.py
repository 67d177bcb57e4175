"""DatabaseReader on other machines, and peers that are not what they should be."""

import json
import socket
import uuid
from contextlib import suppress
from dataclasses import replace

import pytest

from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.config import Address, Config, load_config
from tieset_ctrl.config.model import OvsdbConfig
from tieset_ctrl.errors import UserError
from tieset_ctrl.ovsdb import monitor
from tieset_ctrl.ovsdb.framing import MAX_BYTES, Framer
from tieset_ctrl.process.reloading import check, reconcile

from .conftest import free_address, ssl_options

EMPTY = ["set", []]
PORT = {"name": "p", "other_config": ["map", []]} | dict.fromkeys(
    ("interfaces", "vlan_mode", "tag", "trunks", "bond_mode", "lacp"), EMPTY
)
ROW = str(uuid.UUID(int=1))


def update(change, table="Port", row=ROW):
    return json.dumps({"id": None, "method": "update", "params": [0, {table: {row: change}}]}).encode()


def call(address):
    """As an empty database."""
    peer = socket.create_connection(address, timeout=30)
    request = json.loads(peer.recv(4096))
    assert request["method"] == "monitor"
    peer.sendall(json.dumps({"id": request["id"], "result": {}, "error": None}).encode())
    return peer


def test_databases_dial_in_and_are_dialled(server, reader):
    listen, address = free_address(), free_address()
    server("dialled", f"--remote=ptcp:{address.port}:127.0.0.1").add_bridge(9)
    fabric = reader(listen, (f"tcp:{address}",))
    assert fabric.read(9)  # the first attempt is waited for
    callers = [server(f"s{dpid}", f"--remote=tcp:{listen}").add_bridge(dpid, dpid) for dpid in (1, 2, 3)]
    fabric.until(lambda: [fabric.tag(dpid) for dpid in (1, 2, 3)] == [1, 2, 3])
    callers[0].kill()
    callers[1].vsctl("set Port p2 tag=20")
    assert [bool(fabric.read(dpid)) for dpid in (1, 2, 3, 4)] == [False, True, True, False]
    assert (fabric.tag(2), fabric.complaints) == (20, [])


def test_a_caller_needs_a_certificate_from_our_authority(server, reader, pki):
    listen = free_address()
    fabric = reader(listen, (), pki("controller"))
    for dpid, name in enumerate(("switch", "stranger"), 1):
        server(name, f"--remote=ssl:{listen}", *ssl_options(pki(name))).add_bridge(dpid)
    fabric.until(lambda: fabric.complaints and fabric.tag(1))
    assert set(fabric.complaints) == {
        "a database at 127.0.0.1 is refused: its certificate is not from the authority in openflow.tls.ca"
    }
    assert fabric.read(2) is None


def test_so_does_a_database_that_we_dial(server, reader, pki, caplog):
    addresses = []
    for dpid, name in enumerate(("switch", "stranger"), 1):
        addresses.append(address := free_address())
        server(name, f"--remote=pssl:{address.port}:127.0.0.1", *ssl_options(pki(name))).add_bridge(dpid)
    fabric = reader(None, tuple(f"ssl:{address}" for address in addresses), pki("controller"))
    assert fabric.read(1) and fabric.read(2) is None
    assert f"ssl:{addresses[1]}: its certificate is not from the authority" in caplog.text


def test_silent_callers_hold_nobody_up_and_make_room(reader, pki, monkeypatch):
    monkeypatch.setattr(monitor, "MAX_HANDSHAKES", 1)
    fabric = reader(listen := free_address(), (), pki("controller"))
    with socket.create_connection(listen, timeout=30) as oldest, socket.create_connection(listen):
        assert oldest.recv(1) == b""
        assert fabric.read(1) is None
        assert fabric.complaints == ["a database at 127.0.0.1 is refused: there are too many connections"]


GARBAGE = {
    "http": (b"GET / HTTP/1.1\r\n\r\n", "does not speak"),
    "bytes": (b'{"\xff": 1}', "does not speak"),
    "no message": (b'{"a": 1}', "does not speak"),
    "deep": (b'{"id": 1, "method": "echo", "params": ' + b"[" * 980 + b"]" * 980 + b"}", "does not speak"),
    "endless": (b'{"' + b"a" * MAX_BYTES, "message of more than"),
    "unasked": (b'{"id": "x", "result": {}}', "not asked for"),
    "error": (b'{"id": "x", "error": "unknown database"}', 'will not be read: "unknown database"'),
    "no rows": (b'{"id": null, "method": "update", "params": []}', "cannot be read"),
    "table": (update({"old": PORT}, "Other"), "cannot be read"),
    "uuid": (update({"new": PORT}, row="1"), "cannot be read"),
    "change": (update({"old": {}}), "cannot be read"),
    "column": (update({"new": {"name": "p"}}), "cannot be read"),
    "word": (update({"new": PORT | {"tag": "ten"}}), "cannot be read"),
    "vlan": (update({"new": PORT | {"tag": 4096}}), "cannot be read"),
    "surrogate": (update({"new": PORT | {"name": "\ud800"}}), "cannot be read"),
    "many rows": (
        b"".join(
            update({"new": PORT | {"name": "p" * (MAX_BYTES // 4)}}, row=str(uuid.uuid4())) for _ in "1234"
        ),
        "take more than",
    ),
}


@pytest.mark.parametrize("kind", GARBAGE)
def test_garbage_ends_only_its_own_connection(server, reader, caplog, kind):
    data, cause = GARBAGE[kind]
    server().add_bridge(1)
    fabric = reader(listen := free_address())
    with call(listen) as peer, suppress(ConnectionError):
        peer.sendall(data)
        assert peer.recv(1) == b""
    wait_for("the cause", lambda: cause in caplog.text, interval=0.01)
    assert fabric.read(1) and fabric.read(2) is None


def test_only_the_monitor_and_echoes_are_sent(reader):
    fabric = reader(listen := free_address(), ())
    with call(listen) as peer:
        peer.sendall(update({"new": PORT}) + b'{"id": "echo", "method": "echo", "params": []}')
        assert json.loads(peer.recv(4096)) == {"id": "echo", "result": [], "error": None}
        is_answered = fabric.ask(1)
        fabric.turn()
        request = json.loads(peer.recv(4096))
        fabric.turn()
        assert request["method"] == "echo" and not is_answered()
        peer.sendall(json.dumps({"id": request["id"], "result": []}).encode())
        fabric.until(is_answered)
        fabric.databases.monitor.stop()
        assert peer.recv(4096) == b""


@pytest.mark.parametrize("size", [1, 2, 3, 7, 1000])
def test_messages_may_be_split_anywhere(size):
    texts = ['}"{\\', "é\\\\", "\n]"]
    data = " \n".join(json.dumps({"id": 1, "result": [text]}, ensure_ascii=False) for text in texts).encode()
    framer = Framer()
    pieces = (data[start : start + size] for start in range(0, len(data), size))
    assert [message.result[0] for piece in pieces for message in framer.feed(piece)] == texts


def test_the_section_is_read_and_checked(folder, pki):
    def load(section):
        (folder / "c.yaml").write_text(f"state: state.db\novsdb: {section}")
        return load_config(str(folder / "c.yaml"))

    config = load("{listen: '0.0.0.0:6640', connect: ['unix:db.sock', 'tcp:192.0.2.1:1', 'tcp:[::1]:1']}")
    assert config.ovsdb == OvsdbConfig(
        Address("0.0.0.0", 6640), (f"unix:{folder}/db.sock", "tcp:192.0.2.1:1", "tcp:[::1]:1")
    )
    assert [warning.split(": ")[-1] for warning in check(config)] == ["set openflow.tls", "use ssl:"]
    assert len(check(replace(config, openflow_tls=pki("controller")))) == 1
    assert reconcile(Config(state=config.state), config)[1] == ["ovsdb"]
    assert (load("{}").ovsdb.connect, load("{connect: []}").ovsdb.connect) == (None, ())
    for section, cause in {
        "{connect: /run/db.sock}": "must be unix:PATH",
        "{connect: 'tcp:switch.example:6640'}": "must be unix:PATH",
        "{connect: 'ptcp:6640'}": "must be unix:PATH",
        f"{{connect: 'unix:/{'a' * 200}'}}": "at most 107 bytes",
        "{connect: 'ssl:127.0.0.1:6640'}": "needs openflow.tls",
        "{listen: '127.0.0.1:6653'}": "cannot both be",
    }.items():
        with pytest.raises(UserError, match=cause):
            check(load(section))
