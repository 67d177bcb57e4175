"""Exports that other programs, or people, have rewritten."""

import json

import pytest

from tieset_ctrl.store.backup import read_backup

from .conftest import FIXTURES


@pytest.fixture
def export():
    return json.loads((FIXTURES / "export-1.json").read_text())


def read(export):
    return read_backup(json.dumps(export).encode())


def test_the_order_of_keys_does_not_matter(export, snapshot):
    assert read(json.loads(json.dumps(export), object_pairs_hook=lambda pairs: dict(pairs[::-1]))) == snapshot


def test_a_time_may_have_lost_its_point_but_must_be_a_number(export):
    number, event = next(iter(export["records"]["event"].items()))
    event["time"] = 12
    assert read(export).events[int(number)]["time"] == 12
    event["time"] = float("nan")
    with pytest.raises(ValueError, match=f"its event record '{number}' makes no sense"):
        read(export)


@pytest.mark.parametrize(("kind", "changes"), [("circuit", {"number": 999}), ("leg", {})])
def test_a_copied_record_may_not_share_a_label_or_a_borders_vlan(export, kind, changes):
    records = export["records"][kind]
    records["west~copy"] = next(each for each in records.values() if each.get("lanes", True)) | changes
    with pytest.raises(ValueError, match=f"its {kind} record 'west~copy' makes no sense"):
        read(export)
