"""Nothing released breaks. released.txt lists the names of commit 7932832."""

import ast
import inspect
import json
import subprocess
import sys
from collections import defaultdict
from importlib import import_module
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path

import pytest
from released import KEEP_SIGNATURES, PACKAGES, parameters, sources

from tieset_ctrl import aliases
from tieset_ctrl.config import Config
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.fabric import Fabric, HaStatus

CHECKOUT = Path(__file__).parents[1]
# In a process of its own, since a module warns only when it is first imported.
IMPORT_ALL = """
import json, sys, types, warnings
found = {}
for module, name in json.load(sys.stdin):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        scope = {"__name__": "user"}
        statement = f"from {module} import {name}" if name else f"import {module}"
        exec(compile(statement, "user.py", "exec"), scope)
    assert not isinstance(scope.get(name), types.ModuleType) or module.endswith("framework"), (module, name)
    found[f"{module}:{name}"] = [(str(w.message), w.filename) for w in caught if " is now " in str(w.message)]
json.dump(found, sys.stdout)
"""


def released():
    """Each module, name and list of parameters. A module itself has the empty name."""
    module = ""
    for line in (CHECKOUT / "tests/released.txt").read_text().splitlines():
        if line.startswith(" "):
            name, bracket, words = line.strip(" )").partition("(")
            yield module, name, [word for word in words.split(",") if word] if bracket else None
        else:
            module = line
            yield module, "", None


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, cwd=CHECKOUT, timeout=120, **options
    )
    assert done.returncode == 0, done.stderr
    return done


def is_a_file(module):
    path = CHECKOUT / module.replace(".", "/")
    return path.with_suffix(".py").exists() or (path / "__init__.py").exists()


@pytest.fixture(scope="module")
def warned():
    lacks_mininet = find_spec("mininet") is None
    names = [
        (module, name)
        for module, name, _ in released()
        if "." not in name and not (lacks_mininet and module.startswith("mininet_topos"))
    ]
    return json.loads(python("-c", IMPORT_ALL, input=json.dumps(names)).stdout)


def test_every_released_name_imports_and_each_old_one_warns_of_its_successor(warned):
    assert len(warned) > 1000
    for key, caught in warned.items():
        module, _, name = key.partition(":")
        home = aliases.MOVED.get(module, module)
        if name:
            is_old = name in aliases.RENAMED.get(home, ()) or (home != module and is_a_file(module))
        else:
            is_old = not is_a_file(module)
        assert bool(caught) == (is_old and not module.startswith(KEEP_SIGNATURES)), key
        for text, blamed in caught:
            assert blamed == "user.py", key
            assert " is now tieset_ctrl." in text


@pytest.mark.parametrize(
    ("old", "said"),
    [
        ("service:", "service is now tieset_ctrl.process.service"),
        ("fabric.hosts:Hosts", "fabric.hosts.Hosts is now tieset_ctrl.fabric.hosts.hosts.Hosts"),
        ("fabric.views:status", "fabric.views.status is now tieset_ctrl.fabric.views.network.status"),
        ("circuits.ledger:Booking", "circuits.ledger.Booking is now tieset_ctrl.circuits.ledger.Reservation"),
    ],
)
def test_the_warning_gives_both_names(warned, old, said):
    assert {text for text, _ in warned[f"tieset_ctrl.{old}"]} == {f"tieset_ctrl.{said}"}


def test_every_way_of_importing_gives_the_module_itself():
    script = """
import pickle
from tieset_ctrl.fabric import journal
from tieset_ctrl.fabric.circuits import views
import tieset_ctrl.fabric.memory
from tieset_ctrl.fabric.core import event_log, snapshot
from tieset_ctrl.fabric.views import circuits
assert (journal, views, tieset_ctrl.fabric.memory) == (event_log, circuits, snapshot)
assert journal.__spec__.name == journal.__name__ == "tieset_ctrl.fabric.core.event_log"
assert pickle.loads(b"ctieset_ctrl.fabric.journal\\nJournal\\n.") is event_log.EventLog
"""
    assert "tieset_ctrl.fabric.journal is now" in python("-c", script).stderr


@pytest.mark.parametrize(("module", "warns"), [("tieset_ctrl.logs", True), ("tieset_ctrl.sim.flood", False)])
def test_python_m_runs_a_module_of_the_table(module, warns):
    assert ("is now tieset_ctrl.process.logs" in python("-Wd", "-m", module).stderr) == warns


@pytest.mark.parametrize("module", ["tieset_ctrl.fabric.hosts", "tieset_ctrl.circuits.ledger"])
def test_a_name_that_never_was_is_still_an_error(module):
    with pytest.raises(AttributeError, match=f"module '{module}' has no attribute 'Nothing'"):
        _ = import_module(module).Nothing


def test_old_members_are_read_and_written():
    fabric, standby = Fabric(Config(), Snapshot(b"key"), 0.0), HaStatus("standby")
    with pytest.warns(DeprecationWarning, match=r"Fabric\.journal is now .*Fabric\.event_log") as caught:
        assert fabric.journal is fabric.event_log
    assert caught[0].filename == __file__
    with pytest.warns(DeprecationWarning, match="ha_status"):
        fabric.office = standby
    assert fabric.ha_status is standby
    assert not hasattr(Fabric, "__getattr__")


def test_remember_and_recall_take_their_old_arguments():
    fabric = Fabric(Config(), Snapshot(b"key"), 0.0)
    with pytest.warns(DeprecationWarning, match="is now"):
        from tieset_ctrl.fabric.recall import recall, remember
    recall(fabric, Snapshot(b"key", switches={7: 1}), 0.0)
    remembered = remember(fabric, b"other")
    assert (remembered.key, remembered.switches) == (b"other", {7: 1})


def test_each_old_member_has_a_successor_and_hides_nothing():
    for module, renamed in aliases.RENAMED.items():
        for old, new in renamed.items():
            if "." in old:
                owner, member = old.split(".")
                cls = getattr(import_module(module), owner)
                source = inspect.getsource(cls)
                assert hasattr(cls, new) or f"self.{new}" in source or new in cls.__annotations__, old
                assert not any(sign in source for sign in (f"def {member}(", f"self.{member} ")), old


def test_the_stable_packages_take_their_released_arguments():
    pytest.importorskip("mininet")
    checked = 0
    for module, name, old in released():
        if name and module.startswith(KEEP_SIGNATURES):
            thing = attrgetter(name)(import_module(module))
            if old is not None:
                new = parameters(thing)
                # Only what has a default may be added, and only after the rest. A default may not be lost.
                assert all(now in (then, f"{then}=") for then, now in zip(old, new, strict=False)), name
                assert len(new) >= len(old), name
                assert all(word.endswith("=") or word.startswith("*") for word in new[len(old) :]), name
                checked += 1
    assert checked > 500


def test_an_old_name_is_an_error_in_our_tests():
    with pytest.raises(DeprecationWarning, match="Reservation"):
        _ = import_module("tieset_ctrl.circuits.ledger").Booking


def test_we_import_no_old_name():
    """This also reaches the names that raise no warning, and code that runs only in other processes."""
    for user, tree in sources(CHECKOUT, (*PACKAGES, "tests")):
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and user != "tests.test_aliases":
                for each in node.names:
                    assert each.name not in aliases.RENAMED.get(node.module, ()), user
                    for module in (node.module, f"{node.module}.{each.name}"):
                        assert module not in aliases.MOVED or is_a_file(module), user


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for module, tree in sources(CHECKOUT):
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(module)
    assert {name: modules for name, modules in homes.items() if len(modules) > 1} == {}


def test_the_hook_loads_nothing_but_itself_and_the_standard_library():
    script = "import sys; before = set(sys.modules); import tieset_ctrl; print(*set(sys.modules) - before)"
    loaded = python("-c", script).stdout.split()
    others = {name for name in loaded if name.partition(".")[0] not in sys.stdlib_module_names}
    assert others == {"tieset_ctrl", "tieset_ctrl.aliases"}
