"""Two domains of two switches each, on one emulated network, each with a real controller."""

import ssl
from contextlib import ExitStack, contextmanager
from operator import itemgetter
from types import SimpleNamespace

import trustme

from mininet_topos.emulated.controller import local_place
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.api.peers import NONCE, ROUTE, SENDER, SIGNATURE, sign
from tieset_ctrl.domains import wire
from tieset_ctrl.domains.messages import PathTear
from tieset_ctrl.topology.model import Topology, format_dpid

from .client import Api

SECRET = "shared-secret-0123456789"
BORDER = "east~west~main"
(HARMLESS,), (HARMLESS_1,) = (wire.encode([PathTear(1)], version) for version in (2, 1))


def signed(body, nonce=None, secret=SECRET, sender="east", receiver="west"):
    headers = {SENDER: sender, SIGNATURE: sign(secret, sender, receiver, body, nonce)}
    return headers | ({NONCE: nonce} if nonce else {})


class DomainController(Api):
    """`customer` is the port of its first switch's host, which it offers."""

    def __init__(self, name, launcher, place, network, dpids, border, trust=None, api=None, state=None):
        super().__init__(launcher, place, trust=trust)
        self.name, self.border, self._api = name, border, api or {}
        self._state = {"state": state} if state else {}
        self.customer = network.hosts[network.host_on(dpids[0])]
        links = [link for link in network.links if link.a.dpid in dpids and link.b.dpid in dpids]
        self.network = SimpleNamespace(switches=dpids, links=links, failed=network.failed)

    def settings(self, peers):
        return {
            "api": {"listen": self.place.api, **self._api},
            "domain": {"name": self.name, "hold_off": 0.1, "offers": str(self.customer), "peers": peers},
            "probes": {"interval": 0.1},
            "links": {"default": {"mbps": 100}},
            **self._state,
        }

    def prepare(self, peers):
        self._write_config(self.settings(peers))

    def set_peers(self, peers):
        Controller.reload(self, self.settings(peers))

    def _answers(self):
        """`start` does not wait, so that the two controllers load side by side."""
        return True

    def wait_for_api(self):
        wait_for("the controller's API", super()._answers)

    def wait_ready(self):
        self.wait_for_api()
        self.wait_converged(self.network)

    def peer(self, name):
        return next(peer for peer in self.get("peers") if peer["name"] == name)

    def wait_peer(self, name):
        wait_for(f"{name} to be up", lambda: itemgetter("state", "error")(self.peer(name)) == ("up", None))

    def wait_error(self, name, error):
        wait_for(f"the error {error!r}", lambda: error in (self.peer(name)["error"] or ""))

    def signal(self, body, nonce="0" * 32, **headers):
        """As east would, which may use up a nonce first. Gives the answer, and the headers that got it."""
        while True:
            sent = signed(body, nonce) | headers
            if (response := self.ask("POST", ROUTE, sent, body)).status != 409:
                return response, sent
            nonce = response.headers[NONCE]

    def end(self, vlan=None):
        return {"dpid": format_dpid(self.customer.dpid), "port": self.customer.port, "vlan": vlan}


class DomainPair:
    def __init__(self, network, border, west, east, ca, standby):
        self.network, self.border, self.west, self.east = network, border, west, east
        east_url = {"url": f"https://{east.place.api}", "ca": ca}
        self.to_east = {**east_url, "secret": SECRET, "borders": {"main": str(west.border)}}
        self.standby = standby
        west_url = {"url": [f"http://{each.place.api}" for each in (standby, west) if each]}
        self.to_west = {**west_url, "secret": SECRET, "borders": {"main": str(east.border)}}

    def wait_until_peered(self):
        self.west.wait_peer("east")
        self.east.wait_peer("west")
        for member in (self.west, self.east):
            wait_for("the border", lambda member=member: not member.get("status")["borders_down"])

    @contextmanager
    def circuit(self, name, mbps=10, vlan=None):
        ends = {"a": self.west.end(vlan), "b": self.east.end(vlan) | {"domain": "east"}}
        response = self.west.post("circuits", {"name": name, "mbps": mbps, **ends})
        assert response.status == 201, response.body
        try:
            yield self.west.wait_circuit(name, "up")
        finally:
            self.west.ask("DELETE", f"circuits/{name}")
            self.wait_released(name)

    def wait_released(self, name):
        wait_for("east to let go", lambda: self.east.ask("GET", f"circuits/west~{name}").status == 404)


@contextmanager
def two_domains(launcher="tieset", etcd_url=None):
    """West runs under `launcher` and speaks plain HTTP. East speaks TLS.

    With etcd, west has a standby. No switch is connected to it, and it comes first in east's list.
    """
    topology = Topology()
    w1, w2, e1, e2 = (topology.add_switch(name) for name in ("w1", "w2", "e1", "e2"))
    for one, other in [(w1, w2), (w1, w2), (e1, e2)]:
        topology.add_link(one, other)
    border = topology.add_link(w2, e2)
    with ExitStack() as stack:
        network = stack.enter_context(EmulatedNetwork(topology))
        places = [stack.enter_context(local_place()) for _ in range(2)]
        authority, trust = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        authority.configure_trust(trust)
        ca, pem = (str(places[1].directory / name) for name in ("ca.pem", "east.pem"))
        authority.cert_pem.write_to_path(ca)
        authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
        tls = {"tls": {"certificate": pem, "key": pem}}
        west = DomainController("west", launcher, places[0], network, [w1, w2], border.a, state=etcd_url)
        standby = None
        if etcd_url:
            place = stack.enter_context(local_place())
            standby = DomainController("west", launcher, place, network, [w1, w2], border.a, state=etcd_url)
        east = DomainController("east", "tieset", places[1], network, [e1, e2], border.b, trust, tls)
        pair = DomainPair(network, border, west, east, ca, standby)
        for member, peers in [(west, {"east": pair.to_east}), (east, {"west": pair.to_west})]:
            member.prepare(peers)
            stack.enter_context(member)
            network.connect(member.place.openflow, member.network.switches)
        west.wait_ready()
        if standby:
            standby.prepare({"east": pair.to_east})
            stack.enter_context(standby)
        east.wait_ready()
        pair.wait_until_peered()
        yield pair
        for member in filter(None, (west, east, standby)):
            log = member.log.read_text()
            assert "Traceback" not in log and SECRET not in log, log
