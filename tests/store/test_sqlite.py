import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

from tieset_ctrl.cli import main
from tieset_ctrl.errors import UserError
from tieset_ctrl.topology.model import parse_link

from .conftest import FIXTURES


@pytest.fixture
def path(tmp_path):
    with closing(sqlite3.connect(tmp_path / "state")) as database:
        database.executescript((FIXTURES / "state-1.sql").read_text())
    return tmp_path / "state"


def edit(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_format_1_opens_whole(opened, path, snapshot):
    assert opened(str(path)).poll().term.snapshot == snapshot
    parts = snapshot.switches, snapshot.links, snapshot.wraps, snapshot.hosts, snapshot.events, snapshot.legs
    assert [len(part) for part in parts] == [3, 4, 2, 2, 3, 2]
    assert snapshot.drained == {parse_link("s1p1-s2p1")} and snapshot.orders["out"].target == "east"
    local = snapshot.circuits["local"]
    assert (local.reservation.carried, local.reservation.circuit.a.vlan, len(local.sub_paths)) == (
        30_000,
        5,
        1,
    )


def test_format_1_is_written_afresh_so_that_no_old_record_outlives_its_wrap(opened, path, snapshot):
    store = opened(str(path))
    store.poll().term.save(without := replace(snapshot, wraps={}))
    assert store.read() == without
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)


def test_only_its_owner_can_read_a_new_file(opened, tmp_path):
    opened(str(tmp_path / "new")).poll()
    assert (tmp_path / "new").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(b"x"), "damaged"),
        (lambda path: path.write_bytes(b"not a database" * 99), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:4096] + bytes(4096)), "damaged"),
        (lambda path: edit(path, "PRAGMA application_id = 7"), "other program"),
        (lambda path: edit(path, "PRAGMA user_version = 99"), "format 99"),
        (lambda path: edit(path, "DELETE FROM records WHERE kind = 'network'"), "no probe key"),
        (lambda path: edit(path, "DELETE FROM records WHERE kind = 'switch'"), "makes no sense"),
        (lambda path: edit(path, "UPDATE records SET value = '[' WHERE kind = 'link'"), "link record"),
        (lambda path: edit(path, "UPDATE records SET value = 'null' WHERE kind = 'wrap'"), "wrap record"),
        *(
            (
                lambda path, kind=kind: edit(
                    path, f"UPDATE records SET value = '{{}}' WHERE kind = '{kind}'"
                ),
                f"{kind} record",
            )
            for kind in ("circuit", "order", "leg")
        ),
    ],
)
def test_a_damaged_file_is_named_and_left_alone(opened, path, damage, message):
    damage(path)
    content = path.read_bytes()
    with pytest.raises(UserError, match=message) as raised:
        opened(str(path)).poll()
    assert str(path) in str(raised.value)
    assert path.read_bytes() == content


def test_a_place_that_cannot_hold_a_file(opened, tmp_path):
    with pytest.raises(UserError, match="Is a directory"):
        opened(str(tmp_path)).poll()
    with pytest.raises(UserError, match="ftp://"):
        opened("ftp://somewhere")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:500], "is cut short"),
        (lambda text: "[]", "was not made by"),
        (lambda text: "[" * 100_000, "is not JSON"),
        (lambda text: text.replace('"tieset_state": 1', '"tieset_state": 3'), "has format 3"),
        (lambda text: text.replace('"kbps": 30000', '"kbps": -1'), "circuit record 'local'"),
    ],
)
def test_a_bad_backup_is_named_and_changes_nothing(opened, path, snapshot, capsys, edit, message):
    backup = path.with_name("backup")
    backup.write_text(edit((FIXTURES / "export-1.json").read_text()))
    assert main(["state", "import", str(backup), "--state", str(path), "--force"]) == 2
    assert message in capsys.readouterr().err and opened(str(path)).read() == snapshot


def test_a_state_file_is_never_taken_for_a_backup(opened, path, snapshot, capsys):
    for action in ("export", "import"):
        assert main(["state", action, str(path), "--state", str(path)]) == 2
        assert "is a state file" in capsys.readouterr().err
    assert opened(str(path)).read() == snapshot
