"""The script and the systemd unit that set up, at each boot, what Open vSwitch's database cannot hold."""

from __future__ import annotations

from collections.abc import Iterable

from tieset_ctrl.join import in_band, queues
from tieset_ctrl.join.switch import JoinedSwitch


def boot_script(switch: JoinedSwitch) -> str:
    request, numbers = switch.request, list(switch.trunks.values())
    started = f"/run/tieset-{request.bridge}.started"
    trunk, start, stop = ['start_port "$1"'], [], [f"rm -f {started}"]
    if request.mbps:
        trunk += queues.shaper('"$1"', request.mbps)
    if request.has_queues:
        parent = queues.UNDER_SHAPER if request.mbps else "root"
        trunk += queues.priority_queues('"$1"', parent, queues.data_frames(switch.datapath, len(numbers)))
    if request.in_band:
        trunk += in_band.start_trunk('"$1"', '"$2"')
        start += in_band.start_machine(switch.control_address)
        stop += in_band.stop(switch.control_address, numbers)
    start += (
        f"if has {name}; then start_trunk {name} {number}; fi" for name, number in switch.trunks.items()
    )
    start += (f"if has {name}; then start_port {name}; fi" for name in switch.host_ports)
    if request.in_band:
        start += in_band.start_routing(switch.control_address, numbers)
    stop += (f"tc qdisc delete dev {name} root" for name in switch.trunks if request.has_queues)
    stop += (f"echo 0 >/proc/sys/net/ipv6/conf/{name}/disable_ipv6" for name in switch.ports)
    port = [
        "# Otherwise the machine itself would talk on the port.",
        '[ ! -d /proc/sys/net/ipv6 ] || echo 1 >/proc/sys/net/ipv6/conf/"$1"/disable_ipv6',
        'ip link set dev "$1" up',
    ]
    return "\n".join(
        [
            "# Written by `tieset join`, which replaces it. Run it with `start` or `stop`.",
            "# A port that is missing must not keep the others down.",
            'has() { ip link show dev "$1" >/dev/null; }',
            *_function("start_port", port),
            *_function("start_trunk", trunk),
            *_function("start", ["stop 2>/dev/null", "set -e", *start, f": >{started}"]),
            *_function("stop", stop),
            f'if [ "$1" = stop ]; then stop 2>/dev/null || true; elif [ ! -e {started} ]; then start; fi\n',
        ]
    )


def systemd_unit(switch: JoinedSwitch, script: str) -> str:
    escaped = (name.replace("-", r"\x2d") for name in switch.ports)
    devices = " ".join(f"sys-subsystem-net-devices-{name}.device" for name in escaped)
    kind = (
        f"Type=forking\nPIDFile={in_band.BIRD_PID_FILE}\nRestart=always\nRestartSec=3"
        if switch.request.in_band
        else "Type=oneshot\nRemainAfterExit=yes"
    )
    return f"""\
[Unit]
Description=Ports of the tieset switch {switch.request.bridge}
Wants={devices}
After={devices} systemd-sysctl.service openvswitch-switch.service
Before=tieset.service

[Service]
{kind}
ExecStart=/bin/sh {script} start
ExecStopPost=/bin/sh {script} stop

[Install]
WantedBy=multi-user.target
"""


def _function(name: str, lines: Iterable[str]) -> list[str]:
    return [f"{name}() {{", *(f"  {line}" for line in lines), "}"]
