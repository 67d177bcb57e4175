"""Every test here runs on SQLite and on etcd."""

import json
import random
import threading
from dataclasses import replace

import pytest

from tieset_ctrl.cli import main
from tieset_ctrl.errors import Unavailable, UserError
from tieset_ctrl.store.saver import Saver

from .conftest import FIXTURES

EXPORT = FIXTURES / "export-1.json"


def test_a_new_store_holds_only_a_key_and_keeps_it(opened, location):
    store = opened(location)
    assert store.read() is None
    first = store.poll().term.snapshot
    store.close()
    assert len(first.key) == 32 and not first.switches
    assert opened(location).poll().term.snapshot == first


def test_what_is_saved_comes_back_and_what_is_dropped_does_not(opened, location, snapshot):
    term, reader = opened(location).poll().term, opened(location)
    less = replace(snapshot, hosts={}, circuits={}, orders={}, legs={}, drained=frozenset(), wraps={})
    for each in (snapshot, less, snapshot):
        term.save(each, durably=True)
        assert reader.read() == each


def test_a_save_far_past_etcds_limits_on_size_and_operations(opened, location, snapshot):
    dice = random.Random(1)
    event = next(iter(snapshot.events.values()))
    events = {n: event | {"id": n, "text": dice.randbytes(1000).hex()} for n in range(2000)}
    term = opened(location).poll().term
    term.save(large := replace(snapshot, events=events))
    assert opened(location).read() == large


def test_only_one_leads_and_its_term_ends_with_it(opened, location, snapshot):
    first, second = opened(location), opened(location)
    term = first.poll().term
    term.save(snapshot)
    try:
        assert second.poll().term is None
    except UserError as error:
        assert "another controller" in str(error)
    assert first.poll().term is term
    first.close()
    assert second.poll().term.snapshot == snapshot
    for deed in (term.check, lambda: term.save(replace(snapshot, hosts={}))):
        with pytest.raises(Unavailable, match="no longer leads"):
            deed()
    assert second.read() == snapshot


def test_the_saver_confirms_only_what_is_stored(opened, location, snapshot):
    store, done, answers = opened(location), threading.Event(), []
    saver = Saver(store.poll().term)
    saver.offer(snapshot, lambda is_stored: (answers.append(is_stored), done.set()))
    assert done.wait(30) and opened(location).read() == snapshot
    store.close()
    saver.offer(replace(snapshot, hosts={}), answers.append)
    saver.close()
    assert answers == [True, False]


def test_import_and_export_lose_nothing(opened, location, snapshot, tmp_path, capsys):
    backup = tmp_path / "backup.json"
    assert main(["state", "import", str(EXPORT), "--state", location]) == 0
    running = opened(location)
    assert running.poll().term.snapshot == snapshot
    assert main(["state", "export", str(backup), "--state", location]) == 0
    # Format 2 says whether a link is in the home tree, and keys a wrap by its link too.
    records = json.loads(EXPORT.read_text())["records"]
    records["link"] = {key: link | {"home": False} for key, link in records["link"].items()}
    records["wrap"] = {f"{label}/{wrap['link']}": wrap for label, wrap in records["wrap"].items()}
    assert json.loads(backup.read_text()) == {"tieset_state": 2, "records": records}
    assert backup.stat().st_mode & 0o077 == 0
    capsys.readouterr()
    assert main(["state", "import", str(backup), "--state", location, "--force"]) == 2
    assert "another controller is using" in capsys.readouterr().err
    running.close()
    assert main(["state", "import", str(backup), "--state", location]) == 2
    assert "already holds a network" in capsys.readouterr().err
    backup.write_text(backup.read_text().replace('"local"', '"renamed"'), encoding="utf-16")
    assert main(["state", "import", str(backup), "--state", location, "--force"]) == 0
    assert opened(location).read().circuits.keys() ^ snapshot.circuits.keys() == {"local", "renamed"}


def test_there_is_nothing_to_export_from_an_empty_store(location, capsys):
    assert main(["state", "export", "--state", location]) == 2
    assert "there is no state in" in capsys.readouterr().err


def test_starting_afresh_keeps_a_copy(opened, location, snapshot, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    store, reset = opened(location), ["state", "reset", "--state", location]
    marks = {"names": {1: "s1"}, "addresses": {1: (5, 6)}, "inherited": frozenset([("circuit", "acme")])}
    store.poll().term.save(old := replace(snapshot, **marks), durably=True)
    assert main(reset) == 2 and "another controller is using" in capsys.readouterr().err
    store.close()
    assert main(reset) == 0 and main(reset) == 0  # the second has nothing to keep
    (copy,) = tmp_path.rglob("*.json")
    assert str(copy) in capsys.readouterr().err and copy.stat().st_mode & 0o777 == 0o600
    new = opened(location).read()
    assert new.key != old.key and new == type(new)(new.key)
    assert main(["state", "import", str(copy), "--state", location]) == 0
    assert opened(location).read() == old
