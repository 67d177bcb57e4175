import itertools
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from mininet_topos.emulated.controller import local_place
from mininet_topos.lab.etcd import Etcd
from tieset_ctrl.config import Config
from tieset_ctrl.store.backup import read_backup
from tieset_ctrl.store.opening import open_store

FIXTURES = Path(__file__).parent / "fixtures"
_numbers = itertools.count()


@pytest.fixture(scope="package")
def etcd(has_etcd):
    with local_place() as place, Etcd([place]) as cluster:
        yield cluster


@pytest.fixture
def etcd_url(etcd):
    return etcd.url(f"test{next(_numbers)}")


@pytest.fixture(params=["sqlite", "etcd"])
def location(request, tmp_path):
    return (
        request.getfixturevalue("etcd_url") if request.param == "etcd" else str(tmp_path / "a ?#b" / "state")
    )


@pytest.fixture
def opened():
    with ExitStack() as stack:
        yield lambda location, **settings: stack.enter_context(
            closing(open_store(Config(state=location, **settings)))
        )


@pytest.fixture(scope="session")
def snapshot():
    """It has a record of every kind."""
    return read_backup((FIXTURES / "export-1.json").read_bytes())
