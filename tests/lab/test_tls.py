"""OpenFlow over mutual TLS: on Open vSwitch, and against clients that misbehave."""

import re
import socket
import ssl
import threading
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path

import pytest
import trustme

from mininet_topos.emulated import wire
from mininet_topos.emulated.controller import local_controller
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.commands import run
from mininet_topos.lab.controller import OPENFLOW_ADDRESS, Place
from mininet_topos.lab.network import Network
from mininet_topos.lab.openvswitch import vsctl
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.config import Address, Config, Tls
from tieset_ctrl.errors import UserError
from tieset_ctrl.fabric.core.event_log import REPEAT_AFTER
from tieset_ctrl.openflow import tls
from tieset_ctrl.openflow.launcher import check_openflow
from tieset_ctrl.openflow.refusals import MOST_NAMED, Refusals
from tieset_ctrl.process.sockets import server_context
from tieset_ctrl.topology.generators import from_spec

from .checks import assert_all_reach

REPOSITORY = Path(__file__).parents[2]
GUIDE = (REPOSITORY / "docs/operating/deployment.md").read_text()


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    """A function from a file's name to its path."""
    folder, ours, other = tmp_path_factory.mktemp("pki"), trustme.CA(), trustme.CA()
    ours.cert_pem.write_to_path(folder / "ca.pem")
    other.cert_pem.write_to_path(folder / "other-ca.pem")
    long_ago = {"not_before": datetime(2001, 1, 1), "not_after": datetime(2002, 1, 1)}
    for name, authority, dates in (
        ("controller", ours, {}),
        ("switch", ours, {}),
        ("stranger", other, {}),
        ("expired", ours, long_ago),
    ):
        issued = authority.issue_cert("127.0.0.1", **dates)
        issued.private_key_pem.write_to_path(folder / f"{name}.key")
        issued.cert_chain_pems[0].write_to_path(folder / f"{name}.pem")
    return lambda name: str(folder / name)


@pytest.fixture
def files(pki):
    return {"certificate": pki("controller.pem"), "key": pki("controller.key"), "ca": pki("ca.pem")}


def client(pki, name=None, trusting="ca.pem"):
    context = ssl.create_default_context(cafile=pki(trusting))
    if name:
        context.load_cert_chain(pki(f"{name}.pem"), pki(f"{name}.key"))
    return context


def told(controller, text):
    return [event for event in controller.get("events") if text in event["text"]]


def wait_to_be_told(controller, text):
    wait_for(repr(text), lambda: told(controller, text))


def test_open_vswitch_is_let_in_only_with_a_certificate(
    resources, start_controller, launcher, pki, files, monkeypatch
):
    network = resources.enter_context(Network(from_spec("ring,3")))
    resources.callback(vsctl, "del-ssl")
    monkeypatch.setattr(
        Place, "arguments", lambda _, name: ["run" if name == "tieset" else "tieset_ctrl.app"]
    )
    controller = start_controller(launcher, openflow={"listen": OPENFLOW_ADDRESS, "tls": files})
    assert {line.split()[3] for line in run("ss", "-Hltn").splitlines()} == {
        OPENFLOW_ADDRESS,
        controller.place.api,
    }

    network.connect(OPENFLOW_ADDRESS)
    wait_to_be_told(controller, "a switch at 127.0.0.1 is refused: it does not speak TLS")
    vsctl("set-ssl", pki("stranger.key"), pki("stranger.pem"), pki("ca.pem"))
    vsctl("set-controller", "s1", f"ssl:{OPENFLOW_ADDRESS}")
    wait_to_be_told(controller, "its certificate is not from the authority")
    assert controller.get("status")["switches"] == 0

    vsctl("del-controller", "s1", "--", "set-ssl", pki("switch.key"), pki("switch.pem"), pki("ca.pem"))
    for dpid in network.switches:
        vsctl("set-controller", f"s{dpid}", f"ssl:{OPENFLOW_ADDRESS}")
    controller.wait_converged(network)
    network.cut(link := controller.tree(network)[0])
    controller.wait_converged(network)
    assert [event["link"] for event in controller.events("recovery")] == [link.id]
    assert_all_reach(network.hosts.values())


def test_the_guide_quotes_real_messages():
    source = "".join(path.read_text() for path in (REPOSITORY / "tieset_ctrl").rglob("*.py"))
    rows = GUIDE.split("\n## Troubleshooting\n")[1].splitlines()
    quoted = [
        text for row in rows if row.startswith("| `") for text in re.findall("`(.*?)`", row.split("|")[1])
    ]
    assert len(quoted) > 15
    assert [text for text in quoted if text.removeprefix("cannot ").removesuffix(" on") not in source] == []


def test_bad_clients_are_named_and_hold_up_nobody(launcher, pki, files, monkeypatch):
    config, usual = {"openflow": {"tls": files}}, Place.arguments
    if launcher == "ryu-manager":  # by its own options
        options = [
            "--ctl-cert",
            files["certificate"],
            "--ctl-privkey",
            files["key"],
            "--ca-certs",
            files["ca"],
        ]
        monkeypatch.setattr(Place, "arguments", lambda *given: [*options, *usual(*given)])
        config = {}
    with ExitStack() as stack:
        controller = stack.enter_context(local_controller(launcher, config))
        network = stack.enter_context(EmulatedNetwork(from_spec("ring,3")))

        def dial(context=None):
            plain = stack.enter_context(
                socket.create_connection(Address.parse(controller.place.openflow), 20)
            )
            return (
                stack.enter_context(context.wrap_socket(plain, server_hostname="127.0.0.1"))
                if context
                else plain
            )

        dial()
        dial().sendall(b"\x16\x03\x01\x02\x00half a hello")
        refused = {
            "it has no certificate": client(pki),
            "its certificate is not from the authority": client(pki, "stranger"),
            "its certificate is not valid (certificate has expired)": client(pki, "expired"),
            "it does not trust the controller's certificate": client(pki, "switch", trusting="other-ca.pem"),
        }
        for context in [*refused.values()] * 3:
            with pytest.raises((ssl.SSLError, ConnectionError)):
                dial(context).recv(8)
        network.connect(controller.place.openflow, tls=client(pki, "switch"))
        controller.wait_converged(network)
        assert [len(told(controller, f"at 127.0.0.1 is refused: {cause}")) for cause in refused] == [1] * 4

        # Many records arrive at once, and nothing follows them to wake a selector.
        talker, echo = dial(client(pki, "switch")), wire.message(wire.Type.ECHO_REQUEST, bytes(50_000))
        talker.sendall(wire.hello([4]) + echo * 4)
        with talker.makefile("rb") as replies:
            assert len(replies.read(16 + 4 * len(echo))) == 16 + 4 * len(echo)  # after hello and features
        assert "Traceback" not in controller.log.read_text()


def test_a_handshake_that_stalls_times_out(files, monkeypatch):
    monkeypatch.setattr(tls, "HANDSHAKE_SECONDS", 0.01)
    ours, theirs = socket.socketpair()
    with ours, theirs, pytest.raises(tls.Untrusted, match="did not finish the TLS handshake"):
        tls.Tunnel(server_context("openflow.tls", **files)).shake_hands(ours)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_old_tls_is_refused(pki, files):
    old = client(pki, "switch")
    old.set_ciphers("DEFAULT:@SECLEVEL=0")
    old.minimum_version = old.maximum_version = ssl.TLSVersion.TLSv1_1
    ours, theirs = socket.socketpair()

    def dial():
        with suppress(OSError):
            old.wrap_socket(theirs, server_hostname="127.0.0.1")

    threading.Thread(target=dial).start()
    with ours, pytest.raises(tls.Untrusted, match=r"offers no TLS 1\.2"):
        tls.Tunnel(server_context("openflow.tls", **files)).shake_hands(ours)


@pytest.mark.parametrize(
    ("key", "name", "message"),
    [
        ("ca", None, "openflow.tls needs ca"),
        ("ca", "absent.pem", "cannot read openflow.tls.ca"),
        ("ca", "switch.key", "is not a certificate in PEM"),
        ("key", "switch.key", "is not the key of the certificate"),
        ("certificate", "switch.key", "are not a certificate and a key in PEM"),
    ],
)
def test_a_bad_file_is_named(pki, files, key, name, message):
    with pytest.raises(UserError, match=message):
        check_openflow(Config(openflow_tls=Tls(**files | {key: name and pki(name)})))


def test_only_an_open_port_beyond_loopback_is_warned_of(files):
    everywhere = Address("0.0.0.0", 6653)
    assert (
        check_openflow(Config())
        == check_openflow(Config(openflow=everywhere, openflow_tls=Tls(**files)))
        == []
    )
    (warning,) = check_openflow(Config(openflow=everywhere))
    assert "0.0.0.0:6653 can pose as a switch" in warning


def test_refusals_from_many_addresses_cannot_fill_the_history():
    refusals = Refusals()
    assert len({refusals.record(f"address {number}", 0) for number in range(1000)}) == MOST_NAMED + 1
    assert refusals.record("address 999", REPEAT_AFTER + 1) == "address 999"
    assert refusals.count == 1001
