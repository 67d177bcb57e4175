import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tieset_ctrl.errors import UserError
from tieset_ctrl.store.saver import Saver
from tieset_ctrl.store.sqlite import SqliteStore
from tieset_ctrl.topology.generators import paper_example
from tieset_ctrl.topology.model import parse_link

from .model import Model

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.fixture(scope="module")
def memories():
    model = Model(paper_example()).start()
    before = model.fabric.remember()
    model.cut(min(model.fabric.mesh.tree))
    model.unplug(model.hosts[min(model.hosts)].ends[0])
    model.converge()
    return before, model.fabric.remember()


@pytest.fixture
def path(tmp_path, memories):
    with closing(SqliteStore(tmp_path / "a ?#b" / "state")) as store:
        store.save(memories[0])
    return store.path


def edit(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_what_is_saved_comes_back(path, memories):
    saver = Saver(str(path))
    assert saver.memory == memories[0]
    saver.offer(memories[1])
    saver.close()
    with closing(SqliteStore(path)) as store:
        assert store.memory == memories[1] != memories[0]
    assert path.stat().st_mode & 0o077 == 0


def test_format_1_opens_whole(tmp_path):
    with closing(sqlite3.connect(tmp_path / "state")) as database:
        database.executescript((FIXTURES / "state-1.sql").read_text())
    with closing(SqliteStore(tmp_path / "state")) as store:
        memory = store.memory
    assert [len(part) for part in (memory.switches, memory.links, memory.wraps, memory.hosts)] == [6, 9, 5, 6]
    assert memory.drained == {6, parse_link("s1p1-s2p1")} and memory.events[7]["kind"] == "drain"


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
    ],
)
def test_a_damaged_file_is_named_and_left_alone(path, damage, message):
    damage(path)
    content = path.read_bytes()
    with pytest.raises(UserError, match=message) as raised:
        SqliteStore(path)
    assert str(path) in str(raised.value)
    assert path.read_bytes() == content


def test_two_controllers_cannot_share_a_file(path):
    with closing(SqliteStore(path)), pytest.raises(UserError, match="another controller"):
        SqliteStore(path)


def test_a_place_that_cannot_hold_a_file(tmp_path):
    with pytest.raises(UserError, match="Is a directory"):
        Saver(str(tmp_path))
    with pytest.raises(UserError, match="ftp://"):
        Saver("ftp://somewhere")
