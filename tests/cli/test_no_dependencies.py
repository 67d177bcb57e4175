"""A switch is installed with `pip install --no-deps`."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("words", "status", "text"),
    [
        ("help", 0, "list the links"),
        ("help join", 0, "--in-band"),
        ("plan ring,4", 2, "this command needs networkx"),
        ("run", 2, "install tieset without --no-deps"),
    ],
)
def test_a_command_works_or_names_what_it_lacks(words, status, text):
    script = "import sys; from tieset_ctrl.cli import main; sys.exit(main())"
    command = [sys.executable, "-E", "-S", "-c", script, *words.split()]
    ended = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True, timeout=60)
    assert ended.returncode == status, ended.stderr
    assert text in ended.stdout + ended.stderr
