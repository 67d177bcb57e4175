"""Beside Ryu's own REST application, which listens on every address and so needs the private network."""

import json
import urllib.request

import pytest

from mininet_topos.lab.controller import Place
from mininet_topos.lab.errors import LabError

pytestmark = pytest.mark.parametrize("launcher", ["ryu-manager"], indirect=True)


@pytest.fixture
def give(monkeypatch):
    applications = ["tieset_ctrl.app", "ryu.app.ofctl_rest"]
    return lambda *options: monkeypatch.setattr(Place, "arguments", lambda *_: [*options, *applications])


def stats(address, route):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://{address}/stats/{route}", timeout=10) as response:
        return json.load(response)


def test_both_apis_answer_with_no_options(start, launcher, give):
    give()
    _, controller = start("ring,3", launcher=launcher)
    assert controller.place.api == "127.0.0.1:8080" and controller.get("status")["switches"] == 3
    assert sorted(stats("127.0.0.1:8081", "switches")) == [1, 2, 3]
    assert stats("127.0.0.1:8081", "flow/1")["1"]
    assert "anyone who can reach 0.0.0.0:8081" in controller.log.read_text()


@pytest.mark.parametrize(
    ("option", "address"),
    [("--wsapi-port=9000", "127.0.0.1:9000"), ("--wsapi-host=127.0.0.2", "127.0.0.2:8080")],
)
def test_an_address_that_does_not_clash_is_kept(start_controller, launcher, give, option, address):
    give(option)
    start_controller(launcher)
    assert stats(address, "switches") == []


def test_asking_for_our_port_is_refused(start_controller, launcher, give):
    give("--wsapi-port=8080")
    with pytest.raises(LabError, match=r"(?s)status 2.*--wsapi-port and api.listen cannot both"):
        start_controller(launcher)
