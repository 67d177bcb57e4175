"""The controller as users install it, far from the checkout."""

import shutil
import sys
from contextlib import closing
from functools import partial
from http.client import HTTPConnection
from pathlib import Path

import pytest

from mininet_topos.lab.commands import run
from mininet_topos.lab.namespaces import machine_network
from mininet_topos.lab.trials import streams_across, trial

CHECKOUT = Path(__file__).parents[2]


def as_wheel(source):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", source / "dist", source)
    (wheel,) = (source / "dist").glob("*.whl")
    return wheel


def as_git_url(source):
    git = partial(run, "git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org")
    git("init")
    git("add", "--all")
    git("commit", "--no-gpg-sign", "--message", "Snapshot")
    return f"git+{source.as_uri()}"


@pytest.fixture(scope="module")
def venv(tmp_path_factory):
    """Shared, so that the dependencies are installed only once."""
    path = tmp_path_factory.mktemp("venv")
    run(sys.executable, "-m", "venv", "--without-pip", path)
    return path


@pytest.mark.parametrize("package", [as_wheel, as_git_url])
def test_an_installed_controller_heals_a_cut(start, package, venv, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    source = tmp_path / "source"
    litter = shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(CHECKOUT, source, ignore=litter)
    with machine_network():
        pip = (sys.executable, "-m", "pip", "--python", venv / "bin/python")
        run(*pip, "uninstall", "--yes", "tieset-ctrl")
        run(*pip, "install", "--no-compile", package(source), timeout=240)
    shutil.rmtree(source)

    network, controller = start("ring,3", scripts=venv / "bin")
    link = controller.tree(network)[0]
    report = trial(network, controller, streams_across(network, link, 0.004), partial(network.cut, link))
    assert report.duplicates == 0
    assert [event["link"] for event in controller.events("recovery")] == [link.id]
    for path, expected in (("", b"<html"), ("static/main.js", b"import"), ("openapi.json", b"openapi")):
        with closing(HTTPConnection(controller.place.api)) as connection:
            connection.request("GET", f"/{path}")
            assert expected in connection.getresponse().read()
