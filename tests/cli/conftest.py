from types import SimpleNamespace

import pytest
import trustme
from emulated.conftest import launcher  # noqa: F401 (a fixture)

from tieset_ctrl.cli import main

from .network import running


@pytest.fixture(scope="package")
def both():
    """A network and its controller, for tests that change them and put them back."""
    with running() as found:
        yield found


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    for name in ("TIESET_API", "TIESET_TOKEN", "TIESET_CONFIG"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def tieset(capsys):
    """Runs a command, which must end with that status. Gives its output, with runs of spaces made one."""

    def run(*arguments, status=0):
        try:
            ended = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            ended = stop.code
        out, err = capsys.readouterr()
        assert ended == status, out + err
        return SimpleNamespace(out=out, err=err, lines=[" ".join(line.split()) for line in out.splitlines()])

    return run


@pytest.fixture(scope="session")
def pems(tmp_path_factory):
    """A CA, two certificates from it with their keys, and another CA."""
    folder, ca = tmp_path_factory.mktemp("pems"), trustme.CA()
    blobs = {"ca": ca.cert_pem, "other_ca": trustme.CA().cert_pem}
    for prefix in ("", "other_"):
        issued = ca.issue_cert("localhost")
        blobs |= {f"{prefix}certificate": issued.cert_chain_pems[0], f"{prefix}key": issued.private_key_pem}
    for name, blob in blobs.items():
        blob.write_to_path(folder / name)
    return SimpleNamespace(**{name: str(folder / name) for name in blobs})
