"""The whole script of a join, and that of its undoing."""

from __future__ import annotations

from pathlib import Path

from tieset_ctrl.errors import UserError
from tieset_ctrl.join.boot import boot_script, systemd_unit
from tieset_ctrl.join.database import database_steps
from tieset_ctrl.join.machine import Machine
from tieset_ctrl.join.switch import JoinedSwitch

_FORWARDING = Path("/proc/sys/net/ipv6/conf/all/forwarding")


def has_systemd() -> bool:
    return Path("/run/systemd/system").is_dir()


class BridgeFiles:
    def __init__(self, bridge: str) -> None:
        self.boot = Path(f"/etc/tieset/switch-{bridge}.sh")
        self.undo = Path(f"/etc/tieset/undo-{bridge}.sh")
        self.unit = Path(f"/etc/systemd/system/tieset-switch-{bridge}.service")

    def command(self, verb: str) -> str:
        return f"systemctl {verb} {self.unit.name}" if has_systemd() else f"sh {self.boot} {verb}"


def join_script(switch: JoinedSwitch, machine: Machine) -> str:
    files, steps = BridgeFiles(switch.request.bridge), database_steps(switch, machine)
    undo = [line for step in reversed(steps) for line in step.undo]
    if switch.request.in_band and _read(_FORWARDING) == "0\n":
        undo.append(f"echo 0 >{_FORWARDING}")
    contents = {files.boot: boot_script(switch), files.unit: systemd_unit(switch, str(files.boot))}
    changed = {path: text for path, text in contents.items() if _read(path) != text}

    lines = ["set -e", f"mkdir -p {files.boot.parent} {files.unit.parent}"]
    if undo:  # first, so that a run that fails can be undone too
        lines.append(
            _write(files.undo, "".join(f"{line} || failed=1\n" for line in undo if line) + _read(files.undo))
        )
    lines += (step.command for step in steps)
    if changed and files.boot.exists():  # late, so that a failure leaves the control network running
        lines.append(files.command("stop"))
    lines += (_write(path, text) for path, text in changed.items())
    if has_systemd():
        lines += ["systemctl daemon-reload", f"systemctl --quiet enable {files.unit.name}"]
    return "\n".join([*lines, files.command("start"), ""])


def undo_script(bridge: str) -> str:
    """It goes on after a command fails, since what that was to undo may be gone."""
    files = BridgeFiles(bridge)
    if not (files.undo.exists() or files.boot.exists()):
        raise UserError(f"there is nothing to undo: `tieset join` has not set up {bridge} on this machine")
    lines = [files.command("stop")] * files.boot.exists()
    lines += [f"systemctl --quiet disable {files.unit.name}"] * (has_systemd() and files.unit.exists())
    # With no database every command would fail, and the record of them be lost.
    check = "ovs-vsctl --timeout=10 show >/dev/null || exit"
    lines += [
        f"{_read(files.undo)}rm -f {files.boot} {files.unit}",
        *["systemctl daemon-reload"] * has_systemd(),
        f'[ -z "$failed" ] && rm -f {files.undo}',
    ]
    return "\n".join([check, "failed=", *lines, ""])


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except FileNotFoundError:
        return ""
    except (OSError, UnicodeError) as error:
        raise UserError(f"cannot read {path}: {error}") from None


def _write(path: Path, text: str) -> str:
    return f"cat >{path} <<'END'\n{text}END"
