"""The Pythons that setup.cfg claims, and the floor that it gives each dependency."""

import configparser
import os
import shutil
import sys
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from mininet_topos.lab.commands import run
from mininet_topos.lab.namespaces import machine_network

CHECKOUT = Path(__file__).parents[1]
SETUP = configparser.ConfigParser()
SETUP.read(CHECKOUT / "setup.cfg")
OLDEST = SETUP["options"]["python_requires"].removeprefix(">=")
TEST_TOOLS = ("hypothesis", "pytest", "pytest-timeout", "trustme")
# Between them they use every dependency, and the real process under each launcher.
TESTS = (
    *("api/test_routes.py", "api/test_security.py", "api/test_circuits.py", "metrics", "store/test_both.py"),
    *("emulated/test_api.py", "emulated/test_switches.py", "emulated/test_imports.py", "core/test_config.py"),
    *("circuits/test_restoration.py", "planning/test_command.py", "sim/test_experiment.py", "ovsdb"),
    "planning/test_own_files.py",
)


def floors():
    lines = SETUP["options"]["install_requires"] + SETUP["options.extras_require"]["etcd"]
    for requirement in map(Requirement, lines.split()):
        (floor,) = (each.version for each in requirement.specifier if each.operator == ">=")
        yield f"{requirement.name}=={floor}"


def pytest_generate_tests(metafunc):
    if "python" in metafunc.fixturenames:
        unasked = pytest.param(None, marks=pytest.mark.skip("it takes minutes: ask for it with --python"))
        metafunc.parametrize("python", metafunc.config.getoption("--python") or [unasked])


def test_every_floor_has_a_wheel_for_the_oldest_python(tmp_path):
    options = ("--dry-run", "--no-deps", "--only-binary=:all:", "--python-version", OLDEST)
    options += ("--no-binary=ovs",)  # It comes only as source, and needs no compiler.
    with machine_network():
        said = run(sys.executable, "-m", "pip", "install", *options, "--target", tmp_path, *floors())
    assert len(said.partition("Would install")[2].split()) == len(list(floors()))


@pytest.mark.timeout(3600)
def test_a_fresh_install_passes_the_tests(python, tmp_path, monkeypatch):
    """The oldest Python gets each dependency's floor, and any other the newest releases."""
    for name in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "CI"):  # under CI, having no Ryu would be a failure
        monkeypatch.delenv(name, raising=False)
    source, venv = tmp_path / "source", tmp_path / "venv"
    litter = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "dist")
    shutil.copytree(CHECKOUT, source, ignore=litter)
    run(os.path.expanduser(python), "-m", "venv", venv)
    pins = floors() if run(venv / "bin/python", "--version").startswith(f"Python {OLDEST}.") else ()
    with machine_network():
        project = ("--editable", f"{source}[ryu,etcd,lab]")
        run(venv / "bin/python", "-m", "pip", "install", *project, *pins, *TEST_TOOLS, timeout=600)
    monkeypatch.chdir(source / "tests")
    report = run(venv / "bin/python", "-m", "pytest", "-q", *TESTS, timeout=3000)
    print(report)
    assert " passed" in report
