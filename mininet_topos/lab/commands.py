"""Running the system's tools."""

from __future__ import annotations

import shlex
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from mininet_topos.lab.errors import LabError
from tieset_ctrl.quantities import figure


def run(*words: object, stdin: str = "", timeout: float = 120) -> str:
    """Run a command to its end and return its output. A failure carries the command's own message."""
    command = [str(word) for word in words]
    try:
        result = subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=timeout)
    except subprocess.TimeoutExpired:
        raise LabError(f"`{shlex.join(command)}` did not end within {figure(timeout)} s") from None
    if result.returncode:
        raise LabError(f"`{shlex.join(command)}` failed: {(result.stdout + result.stderr).strip()}")
    return result.stdout


def spawn(
    command: Sequence[object], log: Path, environment: Mapping[str, str] | None = None
) -> subprocess.Popen[bytes]:
    """Start a daemon beside its log, where Ctrl-C at Mininet's prompt does not reach it."""
    with log.open("ab") as output:
        return subprocess.Popen(
            [str(word) for word in command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            cwd=log.parent,
            env=environment,
            start_new_session=True,
        )
