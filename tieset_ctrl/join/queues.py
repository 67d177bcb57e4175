"""A trunk's queues, which keep BFD, probes and the control connections alive on a full link.

`port` may be a shell variable.
"""

from __future__ import annotations

#: Root qdiscs that we may replace.
OUR_QDISCS = ("htb 7:", "tbf 5:")
UNDER_SHAPER = "parent 5:1"
PROBE_CLASS, CONTROL_CLASS, DATA_CLASS = "7:1", "7:2", "7:3"


def shaper(port: str, mbps: int) -> list[str]:
    """Brings the bottleneck to the port, where our queues decide what is dropped."""
    return [
        f"tc qdisc delete dev {port} root 2>/dev/null || true",
        f"tc qdisc add dev {port} root handle 5: tbf rate {mbps}mbit burst {max(64, mbps)}k latency 50ms",
    ]


def priority_queues(port: str, parent: str, frames: int) -> list[str]:
    """The classes are served in order, since their rate is never reached. `frames` of data may wait."""
    lines = [
        f"tc qdisc delete dev {port} {parent} 2>/dev/null || true",
        f"tc qdisc add dev {port} {parent} handle 7: htb default {DATA_CLASS[2:]}",
    ]
    for priority, (name, limit) in enumerate(
        {PROBE_CLASS: 100, CONTROL_CLASS: 1000, DATA_CLASS: frames}.items()
    ):
        lines += [
            f"tc class add dev {port} parent 7: classid {name} htb prio {priority} "
            "rate 400gbit burst 10m cburst 10m quantum 10000",
            f"tc qdisc add dev {port} parent {name} pfifo limit {limit}",
        ]
    # BFD, probes and LLDP. Hosts' own BFD is tagged, and stays with the data.
    matches = [
        "pref 2 protocol ip u32 match ip protocol 17 0xff match ip dport 3784 0xffff",
        *(f"pref 3 protocol all u32 match u16 {kind} 0xffff at -2" for kind in ("0x88b5", "0x88cc")),
    ]
    return lines + [f"tc filter add dev {port} parent 7: {each} flowid {PROBE_CLASS}" for each in matches]


def data_frames(datapath: str, trunks: int) -> int:
    """The userspace datapath sends on all ports through one socket, which holds about 90 full frames."""
    return 1000 if datapath == "system" else max(10, 80 // max(trunks, 1))
