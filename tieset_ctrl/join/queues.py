"""A trunk's queues, which keep BFD, probes, the control connections and circuits alive on a full link.

`port` may be a shell variable.
"""

from __future__ import annotations

from tieset_ctrl.pipeline.layout import CIRCUIT_LABELS

#: Root qdiscs that we may replace.
OUR_QDISCS = ("htb 7:", "tbf 5:")
UNDER_SHAPER = "parent 5:1"
PROBE_CLASS, CONTROL_CLASS, CIRCUIT_CLASS, DATA_CLASS = "7:1", "7:2", "7:5", "7:3"  # as they are served

# Classic BPF. An instruction is its code, how many others it skips if true and if false, and its operand.
_LOAD, _LOAD_SHORT, _AND, _SKIP, _IF_EQUAL, _IF_AT_LEAST, _RETURN = 0x20, 0x28, 0x54, 0x05, 0x15, 0x35, 0x06
_TAG, _HAS_TAG = 0xFFFFF02C, 0xFFFFF030  # where the kernel datapath keeps the outer tag, beside the frame


def shaper(port: str, mbps: int) -> list[str]:
    """Brings the bottleneck to the port, where our queues decide what is dropped."""
    return [
        f"tc qdisc delete dev {port} root 2>/dev/null || true",
        f"tc qdisc add dev {port} root handle 5: tbf rate {mbps}mbit burst {max(64, mbps)}k latency 50ms",
    ]


def priority_queues(port: str, parent: str, frames: int) -> list[str]:
    """The classes are served in order, since their rate is never reached. The last two hold `frames` each."""
    lines = [
        f"tc qdisc delete dev {port} {parent} 2>/dev/null || true",
        f"tc qdisc add dev {port} {parent} handle 7: htb default {DATA_CLASS[2:]}",
    ]
    for priority, (name, limit) in enumerate(
        {PROBE_CLASS: 100, CONTROL_CLASS: 1000, CIRCUIT_CLASS: frames, DATA_CLASS: frames}.items()
    ):
        lines += [
            f"tc class add dev {port} parent 7: classid {name} htb prio {priority} "
            "rate 400gbit burst 10m cburst 10m quantum 10000",
            f"tc qdisc add dev {port} parent {name} pfifo limit {limit}",
        ]
    lines.append(f"tc filter add dev {port} parent 7: pref 2 protocol all bpf bytecode '{_by_outer_tag()}'")
    # BFD, probes and LLDP. Whatever a host has sent is tagged, and does not get this far.
    matches = [
        "pref 3 protocol ip u32 match ip protocol 17 0xff match ip dport 3784 0xffff",
        *(f"pref 4 protocol all u32 match u16 {kind} 0xffff at -2" for kind in ("0x88b5", "0x88cc")),
    ]
    return lines + [f"tc filter add dev {port} parent 7: {each} flowid {PROBE_CLASS}" for each in matches]


def data_frames(datapath: str, trunks: int) -> int:
    """The userspace datapath sends on all ports through one socket, which holds about 90 full frames."""
    return 1000 if datapath == "system" else max(10, 40 // max(trunks, 1))


def _by_outer_tag() -> str:
    """A label tells a circuit's frame on either datapath, while `set_queue` reaches Linux only from one."""
    circuits, data = (int(name.replace(":", "000"), 16) for name in (CIRCUIT_CLASS, DATA_CLASS))
    program = [
        (_LOAD, 0, 0, _HAS_TAG),
        (_IF_EQUAL, 2, 0, 0),
        (_LOAD, 0, 0, _TAG),
        (_SKIP, 0, 0, 4),
        (_LOAD_SHORT, 0, 0, 12),
        (_IF_EQUAL, 1, 0, 0x8100),
        (_IF_EQUAL, 0, 6, 0x88A8),
        (_LOAD_SHORT, 0, 0, 14),
        (_AND, 0, 0, 0xFFF),
        (_IF_EQUAL, 3, 0, 0),  # a probe's tag has only a priority
        (_IF_AT_LEAST, 0, 1, CIRCUIT_LABELS.start),
        (_RETURN, 0, 0, circuits),
        (_RETURN, 0, 0, data),
        (_RETURN, 0, 0, 0),  # on to the next filter
    ]
    return ",".join([str(len(program)), *(" ".join(map(str, each)) for each in program)])
