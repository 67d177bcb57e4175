"""The control network on the trunks: a VLAN interface on each, and BIRD to route between them.

The kernel serves a VLAN interface before Open vSwitch sees the frame, so nothing here needs a flow. The tag
is 802.1ad's, while the controller's outer tags are all 802.1Q's.
"""

from __future__ import annotations

from ipaddress import IPv6Address

from tieset_ctrl.join.queues import CONTROL_CLASS
from tieset_ctrl.join.request import CONTROL_PREFIX

CONTROL_VLAN = 4094
_BIRD = "/run/tieset-bird"
BIRD_PID_FILE = f"{_BIRD}.pid"
_TABLE = 165
_KEPT = "protocol kernel"  # systemd-networkd deletes any other rule that it did not make
_REFUSALS = [f"pref 3 {end} {CONTROL_PREFIX} unreachable" for end in ("to", "from")]
_IPV6 = "/proc/sys/net/ipv6/conf"


def control_interface(number: int | str) -> str:
    return f"tieset{number}"


def start_machine(address: IPv6Address) -> list[str]:
    return [
        "# The control network is reached only from this machine and from its own interfaces.",
        *_rules("add", [*_admissions("lo"), *_REFUSALS]),
        "if ip -6 rule show pref 0 | grep -q .; then",
        f"  ip -6 rule add pref 4 lookup local {_KEPT}",
        "  ip -6 rule delete pref 0",
        "fi",
        "# A machine that forwards would otherwise lose the routes that routers advertise.",
        f'for file in {_IPV6}/*/accept_ra; do [ "$(cat "$file")" != 1 ] || echo 2 >"$file"; done',
        f"echo 1 >{_IPV6}/all/forwarding",
        f"echo 0 >{_IPV6}/lo/disable_ipv6",
        f"ip address add {address}/128 dev lo",
    ]


def start_trunk(port: str, number: str) -> list[str]:
    """After its queues. Both arguments may be shell variables."""
    name = control_interface(number)
    return [
        "# Frames from the control interface have their class already. Any other with such a tag is forged.",
        f"tc filter add dev {port} parent 7: pref 1 protocol 802.1ad matchall action drop",
        f"ip link add {name} link {port} mtu 1280 type vlan protocol 802.1ad id {CONTROL_VLAN}",
        f"tc qdisc add dev {name} clsact",
        f"tc filter add dev {name} egress matchall action skbedit priority {CONTROL_CLASS}",
        *_rules("add", _admissions(name)),
        *(f"echo 0 >{_IPV6}/{name}/{setting}" for setting in ("accept_dad", "accept_ra", "disable_ipv6")),
        f"ip link set {name} up",
    ]


def start_routing(address: IPv6Address, numbers: list[int]) -> list[str]:
    """BIRD's Babel. `babeld` ignores the repetitions of a lost seqno request, and has no route for 65 s."""
    interfaces = ", ".join(f'"{control_interface(number)}"' for number in numbers)
    ours = f"where net ~ [{CONTROL_PREFIX}+]"
    configuration = [
        f"router id {int(address) % 0xFFFF_FFFF + 1};",
        "protocol device {}",
        f'protocol direct {{ interface "lo"; ipv6 {{ import {ours}; }}; }}',
        f"protocol kernel {{ kernel table {_TABLE}; scan time 2;",
        "  ipv6 { export where source = RTS_BABEL; }; }",
        "protocol babel { randomize router id;",  # so that no sequence number need survive a reboot
        f"  ipv6 {{ import {ours}; export all; }};",
        f"  interface {interfaces} {{ type wired; hello interval 200 ms; update interval 400 ms; }}; }}",
    ]
    return [
        "printf '%s\\n' \\",
        *(f"  '{line}' \\" for line in configuration),
        f"  >{_BIRD}.conf",
        f"nice -n -10 bird -c {_BIRD}.conf -s {_BIRD}.ctl -P {BIRD_PID_FILE}",
    ]


def stop(address: IPv6Address, numbers: list[int]) -> list[str]:
    return [
        f"start-stop-daemon --stop --quiet --retry 5 --name bird --pidfile {BIRD_PID_FILE}",
        f"rm -f {_BIRD}.*",
        *(f"ip link delete {control_interface(number)}" for number in numbers),
        f"ip address delete {address}/128 dev lo",
        f"ip -6 route flush table {_TABLE}",
        "if ip -6 rule show pref 4 | grep -q 'from all lookup local'; then",
        f"  ip -6 rule add pref 0 lookup local {_KEPT} && ip -6 rule delete pref 4 lookup local",
        "fi",
        *_rules("delete", _REFUSALS),
        *(
            line
            for name in ("lo", *map(control_interface, numbers))
            for line in _rules("delete", _admissions(name))
        ),
    ]


def _admissions(interface: str) -> list[str]:
    tables = enumerate(("local", _TABLE), 1)
    return [
        f"pref {priority} iif {interface} to {CONTROL_PREFIX} lookup {table}" for priority, table in tables
    ]


def _rules(verb: str, rules: list[str]) -> list[str]:
    return [f"ip -6 rule {verb} {rule} {_KEPT}" for rule in rules]
