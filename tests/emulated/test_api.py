"""The REST routes, and the commands, as scripts see them."""

import json
import os
import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest

from mininet_topos.emulated.controller import local_place
from tieset_ctrl.config import Address
from tieset_ctrl.pipeline.layout import Priority, Table

from .checks import command

S1 = "0000000000000001"


def test_the_routes_keep_their_shapes(start, launcher):
    _, controller = start("paper", launcher)
    counts = {"switches": 6, "links": 9, "tiesets": 4, "partitions": 1, "unprotected_links": 0}
    assert controller.get("status").items() >= {**counts, "role": "leader"}.items()
    links = {link["id"]: link for link in controller.get("links")}
    tiesets = {tieset["id"]: tieset for tieset in controller.get("tiesets")}
    assert links["s1p1-s2p1"]["a"] == {"dpid": S1, "port": 1}
    assert sorted(link["role"] for link in links.values()) == ["cotree"] * 4 + ["tree"] * 5
    for link in links.values():
        assert link["role"] == "cotree" or link["id"] in tiesets[link["protected_by"]]["links"]
    for tieset in tiesets.values():
        assert links[tieset["cotree_link"]]["role"] == "cotree"
        assert len(tieset["links"]) == len(tieset["switches"])
    switch = controller.get(f"switches/{S1}")
    assert switch["incident_links"] == ["s1p1-s2p1", "s1p2-s3p1"]
    assert switch["adjacent_switches"] == ["0000000000000002", "0000000000000003"]
    assert switch["tiesets"] == controller.get("switches")[0]["tiesets"] != []
    assert controller.get("hosts")[0].items() >= {"mac": "02:00:00:00:00:01", "dpid": S1, "port": 3}.items()
    assert controller.get("events")[0].keys() >= {"id", "time", "kind", "text"}

    for method, route, status in [
        ("GET", "nothing", 404),
        ("GET", "switches/1", 400),
        ("GET", "switches/00000000000000ff", 404),
        ("DELETE", "status", 405),
    ]:
        with closing(HTTPConnection(*Address.parse(controller.place.api), timeout=20)) as connection:
            connection.request(method, f"/api/v1/{route}")
            response = connection.getresponse()
            problem = json.load(response)
        assert response.getheader("Content-Type") == "application/problem+json"
        assert response.status == problem["status"] == status
        assert problem["type"] and problem["title"] and problem["detail"]


def test_verify_passes_and_then_shows_the_path_to_a_broken_table(start):
    network, controller = start("ring,4")
    assert "no loop, no duplicate" in controller.verify()

    def is_route(flow):
        return (flow.table, flow.priority) == (Table.ROUTE, Priority.NORMAL)

    network.with_switch(2, lambda switch: switch.tables.delete_flows(is_route))
    result = command("tieset", "verify", "--api", controller.place.api, "--json")
    assert result.returncode == 1
    assert any(fault["path"][-1].startswith("s2") for fault in json.loads(result.stdout)["faults"])


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        ("openflow", "cannot listen for switches on 127.0.0.1:"),
        ("api", "cannot serve the API on 127.0.0.1:"),
        ("config", "did you mean recovery"),
        ("state", "is damaged"),
    ],
)
def test_a_mistake_at_start_is_named(launcher, mistake, cause):
    with local_place() as place, socket.socket() as squatter:
        state, config = place.directory / "state.db", place.directory / "config.yaml"
        config.write_text(
            f"api: {{listen: '{place.api}'}}\nstate: {state}\n" + "recovry: 1" * (mistake == "config")
        )
        if mistake == "state":
            state.write_bytes(b"precious" * 100)
        elif mistake != "config":
            squatter.bind(Address.parse(getattr(place, mistake)))
            squatter.listen()
        result = command(
            launcher, *place.arguments(launcher), env={**os.environ, "TIESET_CONFIG": str(config)}
        )
        assert result.returncode == 2
        assert cause in result.stderr
        assert "Traceback" not in result.stderr
        assert mistake != "state" or state.read_bytes() == b"precious" * 100
