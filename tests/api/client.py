"""A plain HTTP client, and a controller to point it at."""

import json
import os
import signal
import socket
import ssl
from contextlib import ExitStack, closing, contextmanager
from http.client import HTTPConnection, HTTPResponse, HTTPSConnection
from pathlib import Path

import trustme
import yaml

from mininet_topos.emulated.controller import local_place
from mininet_topos.emulated.network import EmulatedNetwork
from mininet_topos.lab.controller import Controller
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.waiting import wait_for
from tieset_ctrl.config import Address
from tieset_ctrl.topology.generators import from_spec

ADMIN, READER = "admin-token-0123456789", "read-token-0123456789"
S1, S2, S6 = "0000000000000001", "0000000000000002", "0000000000000006"
AS_JSON = {"Content-Type": "application/json"}


def new_circuit(name, mbps=10, vlan=100):
    """Between the hosts' ports of s1 and s6 in the paper's network."""
    a, b = ({"dpid": dpid, "port": 3, "vlan": vlan} for dpid in (S1, S6))
    return {"name": name, "a": a, "b": b, "mbps": mbps}


class Api(Controller):
    """The real controller. `api` is that section of its configuration, less the address."""

    def __init__(self, launcher, place, api=None, trust=None, trees=1):
        super().__init__(launcher, place=place)
        self.address = Address.parse(place.api)
        self.trust = trust
        self.trees = trees
        self.token = (api or {}).get("admin_token")
        self.configure(api or {})

    def configure(self, api):
        config = {
            "api": {"listen": self.place.api, **api},
            "state": str(self.place.directory / "state.db"),
            "recovery": {"revert_after": 0},
            "trees": {"count": self.trees},
        }
        (self.place.directory / "config.yaml").write_text(yaml.safe_dump(config))

    def reload(self, api):
        before = self.log.read_text().count("reloaded")
        self.configure(api)
        os.kill(self.pid, signal.SIGHUP)
        wait_for("the reload", lambda: self.log.read_text().count("reloaded") > before)

    def connect(self):
        if self.trust:
            return HTTPSConnection(*self.address, timeout=30, context=self.trust)
        return HTTPConnection(*self.address, timeout=30)

    def ask(self, method, route, headers=None, body=None, token=None):
        """A route with no leading slash is under /api/v1."""
        with closing(self.connect()) as connection:
            connection.request(method, _path(route), body, _with_token(headers, token))
            return _whole(connection.getresponse())

    def get(self, route):
        try:
            response = self.ask("GET", route, token=self.token)
        except OSError as error:
            raise LabError(str(error)) from error
        assert response.status == 200, response.body
        return response.json

    def post(self, route, value):
        return self.ask("POST", route, AS_JSON, json.dumps(value), self.token)

    @contextmanager
    def circuit(self, name, **changes):
        """Gives it once it is up, and deletes it afterwards."""
        response = self.post("circuits", new_circuit(name, **changes))
        assert response.status == 201, response.body
        try:
            yield self.wait_circuit(name, "up")
        finally:
            self.ask("DELETE", f"circuits/{name}", token=self.token)
            self.wait_converged(self.network)

    def wait_circuit(self, name, state):
        wait_for(f"{name} to be {state}", lambda: self.get(f"circuits/{name}")["state"] == state)
        return self.get(f"circuits/{name}")

    def ask_raw(self, data):
        with socket.create_connection(self.address, timeout=30) as connection:
            connection.sendall(data)
            response = HTTPResponse(connection)
            response.begin()
            return _whole(response)

    @contextmanager
    def stream(self, query="", headers=None, token=None):
        """Gives an iterator of (the event's `id:` field, the event)."""
        with closing(self.connect()) as connection:
            connection.request("GET", _path(f"events/stream{query}"), headers=_with_token(headers, token))
            with connection.getresponse() as response:
                assert (response.status, response.getheader("Content-Type")) == (200, "text/event-stream")
                yield _events(response)

    @property
    def web_pid(self):
        tasks = Path("/proc", str(self.pid), "task").iterdir()
        found = [pid for task in tasks for pid in _read(task / "children").split()]
        return int(found[0]) if found else None


def _read(path):
    try:
        return path.read_text()
    except OSError:  # a thread that has ended
        return ""


def _path(route):
    return route if route.startswith("/") else f"/api/v1/{route}"


def _with_token(headers, token):
    return {**(headers or {}), **({"Authorization": f"Bearer {token}"} if token else {})}


def _whole(response):
    response.body = response.read()
    is_json = response.body and "json" in response.getheader("Content-Type", "")
    response.json = json.loads(response.body) if is_json else None
    return response


def _events(response):
    for line in response:
        if line.startswith(b"id: "):
            yield int(line[4:]), json.loads(next(response).removeprefix(b"data: "))


def assert_problem(response, status, cause=""):
    assert response.status == status, response.body
    assert response.getheader("Content-Type") == "application/problem+json"
    assert response.json.keys() == {"type", "title", "status", "detail"}
    assert response.json["status"] == status
    assert cause in response.json["detail"]


@contextmanager
def running(spec=None, launcher="tieset", api=None, trust=None, trees=1):
    """With a spec, `.network` is that network, converged. The log must end with no traceback and no token."""
    with ExitStack() as stack:
        controller = stack.enter_context(Api(launcher, stack.enter_context(local_place()), api, trust, trees))
        if spec:
            network = controller.network = stack.enter_context(EmulatedNetwork(from_spec(spec)))
            network.connect(controller.place.openflow)
            controller.wait_converged(network)
            network.introduce_hosts(timeout=30)
        yield controller
        log = controller.log.read_text()
        assert not any(word in log for word in ("Traceback", ADMIN, READER)), log


def issue_certificate(directory):
    """The `api.tls` section for a new certificate, and a client's context that trusts it alone."""
    authority, trust = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    authority.configure_trust(trust)
    leaf = authority.issue_cert("127.0.0.1")
    leaf.cert_chain_pems[0].write_to_path(directory / "certificate.pem")
    leaf.private_key_pem.write_to_path(directory / "key.pem")
    return {name: str(directory / f"{name}.pem") for name in ("certificate", "key")}, trust
