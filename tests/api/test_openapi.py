"""The controller keeps to its OpenAPI document, whatever it is sent."""

import os
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import jsonschema_rs
import schemathesis

from tieset_ctrl.events import KINDS

from .client import ADMIN, READER, running

# A well-formed circuit may still name a port that is not there.
SETTINGS = """
[[operations]]
include-operation-id = "add_circuit"
checks.positive_data_acceptance.expected-statuses = [201, 401, 403, 409, 422]
"""


def test_schemathesis_finds_no_fault(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(SETTINGS)
    with running("paper", api={"admin_token": ADMIN, "read_token": READER}, trees=3) as api:
        network = api.network
        dead = api.protected_links(network)[0]
        network.cut(dead)  # so that there is a recovery to show, and a link to forget
        api.wait_converged(network)
        result = subprocess.run(
            [
                Path(sys.executable).with_name("schemathesis"),
                *("run", f"http://{api.address}/openapi.json", "--checks", "all", "--no-color"),
                *("--seed", os.environ.get("SCHEMATHESIS_SEED", "1")),
                *("--max-examples", os.environ.get("SCHEMATHESIS_EXAMPLES", "4")),
                *("--header", f"Authorization: Bearer {ADMIN}", "--generation-database", "none"),
                *("--exclude-operation-id", "stream_events"),  # its answer never ends
            ],
            cwd=tmp_path,
            env={**os.environ, "NO_PROXY": "*", "no_proxy": "*"},
            capture_output=True,
            text=True,
            check=False,
        )
        print(result.stdout)
        assert result.returncode == 0, result.stderr


def test_the_document_is_valid_and_leaves_out_what_is_internal(api):
    document = api.get("/openapi.json")
    schemathesis.openapi.from_dict(document).validate()
    assert document["security"] == []
    assert "/api/v1/links/{id}/drain" in document["paths"]
    assert not any("internal" in path for path in document["paths"])


def test_the_document_names_every_property_that_is_given(api):
    """The published schemas allow further properties, so schemathesis would not miss one."""
    network, link = api.network, api.protected_links(api.network)[0]
    with api.circuit("acme"):
        with api.stream() as stream:
            network.cut(link)
            streamed = next(stream)[1]
        network.repair(link)
        api.wait_converged(network)
        circuits = api.get("circuits")
    schemas = api.get("/openapi.json")["components"]["schemas"]
    for name, values in {
        "Status": [api.get("status")],
        "Link": api.get("links"),
        "TieSet": api.get("tiesets"),
        "Switch": api.get("switches"),
        "Traffic": api.get("traffic"),
        "Doctor": [api.get("doctor")],
        "Host": api.get("hosts"),
        "PortDetail": api.get("ports"),
        "Circuit": circuits,
        "Event": [streamed, *api.get("events")],
        "Trace": [api.get(f"trace?source=s1p3&destination=broadcast&link={link}")],
        "WhatIf": [api.get(f"what-if?link={link}")],
    }.items():
        closed = {**schemas[name], "additionalProperties": False, "components": {"schemas": schemas}}
        for value in values:
            jsonschema_rs.validate(closed, value)


def test_the_document_has_every_kind_and_field_of_event(api):
    event = api.get("/openapi.json")["components"]["schemas"]["Event"]
    assert event["properties"]["kind"]["enum"] == list(KINDS)
    assert event["required"] == ["id", "time", "kind", "level", "text"]
    filled = (replace(cls(), **{field.name: 1 for field in fields(cls)}) for cls in KINDS.values())
    assert event["properties"].keys() == {key for each in filled for key in each.to_json()}


def test_only_the_web_process_pays_for_pydantic():
    code = "import sys, tieset_ctrl.process.reloading; print({'pydantic', 'falcon'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
