"""The routes of circuits, and the only request that has a body."""

import json

import pytest

from tieset_ctrl.api.web.schemas import CIRCUIT_STATES
from tieset_ctrl.fabric.views.circuits import STATES

from .client import ADMIN, AS_JSON, S1, S6, assert_problem, new_circuit, running

GOOD = json.dumps(new_circuit("acme"))


def _with(old, new):
    assert old in GOOD
    return GOOD.replace(old, new, 1).encode()


def test_a_circuit_is_added_shown_and_deleted(api):
    asked = new_circuit("acme", 2.5004)
    asked["b"]["vlan"] = None
    response = api.post("circuits", asked)
    assert (response.status, response.getheader("Location")) == (201, "/api/v1/circuits/acme")
    assert response.json["state"] in ("pending", "up")
    api.wait_converged(api.network)  # it is up before it is protected
    circuit = api.wait_circuit("acme", "up")
    assert (circuit["a"], circuit["b"], circuit["mbps"]) == (asked["a"], {"dpid": S6, "port": 3}, 2.5)
    assert api.get("circuits") == [circuit]
    reserved = {link["id"]: link["reserved_mbps"] for link in api.get("links") if link["reserved_mbps"]}
    assert reserved == dict.fromkeys(circuit["paths"][0]["links"], 2.5)

    assert api.ask("DELETE", "circuits/acme").status == 204
    for method in ("GET", "DELETE"):
        assert_problem(api.ask(method, "circuits/acme"), 404, "no circuit named acme")
    assert not any(link["reserved_mbps"] for link in api.get("links"))
    api.wait_converged(api.network)


def test_the_list_is_filtered_and_paged(api):
    def names(query):
        return [circuit["name"] for circuit in api.get(f"circuits?{query}")]

    assert CIRCUIT_STATES == STATES
    with api.circuit("one", vlan=1) as one, api.circuit("two", vlan=2) as two:
        links = {link["id"]: link for link in api.get("links")}
        first = one["paths"][0]["links"][0]
        unused = links.keys() - {*one["paths"][0]["links"], *two["paths"][0]["links"]}
        assert names("state=up") == names(f"switch={S1}") == ["one", "two"]
        assert names("state=down&state=partial") == names(f"link={min(unused)}") == []
        assert "one" in names(f"link={first}")
        assert "one" in names(f"switch={links[first]['b']['dpid']}")
        assert names("switch=00000000000000ff") == []
        assert names("limit=1&offset=1") == ["two"]


def test_what_the_network_cannot_give_is_refused(api):
    other = new_circuit("other", vlan=7)
    with api.circuit("acme"):
        for changes, status, cause in [
            ({"name": "acme"}, 409, "already a circuit named acme"),
            ({"mbps": 4_000_000}, 409, "Mbit/s"),
            ({"a": {"dpid": S1, "port": 3}}, 409, "belongs to the circuit acme"),
            ({"a": {"dpid": S1, "port": 1}}, 409, "trunk"),
            ({"a": {"dpid": S1, "port": 99}}, 422, "no port s1p99"),
            ({"b": {"dpid": "00000000000000FF", "port": 1}}, 422, "no switch sff"),
        ]:
            assert_problem(api.post("circuits", other | changes), status, cause)
        assert api.get("status")["circuits"] == 1


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (b"", "the body is empty"),
        (GOOD[:-1].encode(), "not valid JSON: Expecting ',' delimiter at line 1"),
        (b"[]", "the body must be an object with name, a, b, mbps, not a list"),
        (b'{"name": "acme"}', "lacks a, b, mbps"),
        (b"[" * 60_000, "nested too deeply"),
        (GOOD.encode("utf-16"), "UTF-8"),
        (GOOD.encode("utf-16-le"), "UTF-8"),
        (_with('"mbps"', '"mpbs"'), "unknown key mpbs; did you mean mbps?"),
        (_with('"vlan"', f'"{ADMIN}"'), "unknown key in a; a takes dpid, port, vlan"),
        (_with('"port": 3', '"port": 3, "port": 3'), "a.port may be given only once"),
        (_with('"vlan": 100', '"vlan": null, "vlan": 1'), "a.vlan may be given only once"),
        (_with('"vlan"', r'"\ud800"'), "unknown key in a"),
        (
            _with('"port": 3', '"port": "3"'),
            "a.port must be a whole number from 1 to 4294967040, not a string",
        ),
        (_with('"acme"', "[]"), "the first a letter or digit, not a list"),
        (_with('"port": 3, ', ""), "lacks a.port"),
        (
            _with('"port": 3', '"port": true'),
            "a.port must be a whole number from 1 to 4294967040, not a boolean",
        ),
        *(
            (_with('"vlan": 100', f'"vlan": {bad}'), "a.vlan must be a whole")
            for bad in (0, 4095, 1.5, "1e999")
        ),
        *((_with(f'"{S1}"', bad), "a.dpid must be") for bad in ("1", '"1"', "null")),
        *(
            (_with('"acme"', bad), "name must be")
            for bad in ('""', '"a/b"', '".."', r'"a\n"', r'"\ud800"', "7")
        ),
        *(
            (_with('"mbps": 10', f'"mbps": {bad}'), "mbps must be a number from 0.001 to 4000000")
            for bad in ("NaN", "Infinity", "-1", "0.0004", "9" * 9000, "true", '"10"', "null")
        ),
    ],
    ids=lambda value: len(value) if isinstance(value, bytes) else value[:20],
)
def test_a_wrong_body_gets_a_problem_that_names_the_field(api, body, cause):
    assert_problem(api.ask("POST", "circuits", AS_JSON, body), 400, cause)


def test_only_a_small_body_that_is_called_json_is_read(api):
    forms = ("application/x-www-form-urlencoded", "multipart/form-data", "text/plain; application/json")
    for headers in ({}, *({"Content-Type": form} for form in forms)):
        assert_problem(api.ask("POST", "circuits", headers, GOOD), 415, "-H 'Content-Type: application/json'")
    assert_problem(api.ask("POST", "circuits", AS_JSON | {"Content-Encoding": "gzip"}, GOOD), 415, "Encoding")
    assert_problem(api.ask("POST", "circuits", AS_JSON | {"Origin": "http://other.example"}, GOOD), 403)
    assert_problem(api.ask("POST", "circuits", AS_JSON, GOOD.ljust(0x10001)), 413)
    assert api.get("circuits") == []

    in_chunks = iter([b"\xef\xbb\xbf", GOOD[:9].encode(), GOOD[9:].encode()])
    assert (
        api.ask("POST", "circuits", {"Content-Type": "Application/JSON; charset=utf-8"}, in_chunks).status
        == 201
    )
    assert api.ask("DELETE", "circuits/acme").status == 204
    api.wait_converged(api.network)


def test_an_acknowledged_change_survives_a_kill(launcher):
    with running("paper", launcher) as api:
        assert api.post("circuits", new_circuit("gone", vlan=1)).status == 201
        assert api.ask("DELETE", "circuits/gone").status == 204
        added = api.post("circuits", new_circuit("kept", vlan=2)).json
        api.kill()
        api.start()
        assert [circuit["name"] for circuit in api.get("circuits")] == ["kept"]
        kept = api.wait_circuit("kept", "up")
        assert all(kept[key] == added[key] for key in ("a", "b", "mbps", "paths"))
