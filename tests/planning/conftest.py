"""Files to read, and the command to run on them."""

from pathlib import Path
from types import SimpleNamespace

import pytest

from tieset_ctrl.cli import main
from tieset_ctrl.topology.sources import ReadOptions, load_topology


@pytest.fixture(scope="session")
def public():
    folder = Path(__file__).resolve().parents[3] / "shared" / "topologies"
    if not folder.is_dir():
        pytest.skip("the public topology files are not in ../shared/topologies")
    return folder


@pytest.fixture
def saved(tmp_path):
    def save(content, name="network"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / name)

    return save


@pytest.fixture
def read(saved):
    def read_file(content, name="network", **options):
        warnings, notes = [], []
        topology = load_topology(saved(content, name), warnings.append, ReadOptions(**options), notes.append)
        return SimpleNamespace(
            topology=topology,
            names=list(topology.names.values()),
            pairs=["-".join(topology.names[end.dpid] for end in link) for link in topology.links],
            costs=list(topology.costs.values()),
            capacities=list(topology.capacities.values()),
            note="\n".join(notes),
            warnings="\n".join(warnings),
        )

    return read_file


@pytest.fixture
def plan(capsys):
    def run(*arguments):
        status = main(["plan", *map(str, arguments)])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
