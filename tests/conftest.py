"""Options of the whole test run, and the private namespaces that the lab's tests need."""

import gc
import os

import pytest

from mininet_topos.lab.etcd import missing_etcd
from mininet_topos.lab.namespaces import isolate
from mininet_topos.lab.requirements import missing_requirement

_MISSING = pytest.StashKey[str | None]()


def pytest_addoption(parser):
    parser.addoption("--chaos-events", type=int, default=25, help="length of the chaos run on Open vSwitch")
    parser.addoption("--chaos-seed", type=int, default=1, help="seed of the chaos run on Open vSwitch")
    parser.addoption(
        "--python", action="append", help="also install and test the project on this interpreter"
    )


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::DeprecationWarning:mininet.node")


def _needs_lab(item):
    return "lab" in item.fixturenames


def pytest_collection_modifyitems(items):
    items.sort(key=_needs_lab)  # Quick tests first.


def pytest_collection_finish():
    # The models make many small objects, and each full collection would visit all that has been imported.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(tryfirst=True)
def pytest_runtestloop(session):
    """Isolating forks, so it must happen before any test has started a thread or a timer."""
    if any(map(_needs_lab, session.items)) and not session.config.option.collectonly:
        session.config.stash[_MISSING] = missing_requirement()
        if not session.config.stash[_MISSING]:
            isolate()


@pytest.fixture(scope="session")
def leave_out():
    """Skips a test that this machine cannot run. CI must run them all."""
    return pytest.fail if os.environ.get("CI") == "true" else pytest.skip


@pytest.fixture(scope="session")
def has_etcd(leave_out):
    if reason := missing_etcd():
        leave_out(reason)


@pytest.fixture(scope="session")
def lab(pytestconfig, leave_out):
    """Private namespaces, on a machine that has all the lab's tools."""
    if reason := pytestconfig.stash[_MISSING]:
        leave_out(reason)
