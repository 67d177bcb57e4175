"""How much of its rate a circuit gets, alone and on full links. CONTRIBUTING.md has the method."""

from __future__ import annotations

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

from mininet_topos.bench.figures import Figure, figure
from mininet_topos.bench.rival import under_tieset
from mininet_topos.lab.errors import LabError
from mininet_topos.lab.hosts import Host
from mininet_topos.lab.network import interface
from mininet_topos.lab.shaping import class_counts, join_queues, offered_load, shape
from tieset_ctrl.join.queues import DATA_CLASS, data_frames
from tieset_ctrl.topology.generators import ring

_CIRCUIT_MBPS, _LINK_MBPS = 3, 10
_WARM_UP_SECONDS, _SECONDS = 1.0, 5.0
_FRAMES = data_frames("netdev", trunks=2)


def measure_rates(launcher: str, trials: int) -> list[Figure]:
    with under_tieset(ring(4), launcher) as (network, controller):
        link = controller.tree(network)[0]
        near, far = (network.hosts[end.dpid] for end in link)
        one, other = (network.add_host(end.dpid) for end in link)
        controller.wait_converged(network)
        controller.add_circuit("c", network.port_of(one), network.port_of(other), _CIRCUIT_MBPS)
        controller.wait_converged(network)
        far.pings(near)  # so that neither is flooded to

        def shares() -> list[float]:
            return [100 * _tcp_mbps(one, other) / _CIRCUIT_MBPS for _ in range(trials)]

        def crowded() -> list[float]:
            with offered_load(near, far, 2 * _LINK_MBPS), offered_load(far, near, 2 * _LINK_MBPS):
                return shares()

        def queued() -> list[float]:
            before, found = dropped(), crowded()
            if dropped() == before:
                raise LabError("the shared network did not fill the circuit's links")
            return found

        def dropped() -> int:
            return sum(class_counts(interface(end))[DATA_CLASS][1] for each in network.links for end in each)

        alone = shares()
        join_queues(*network.links, mbps=_LINK_MBPS, frames=_FRAMES)
        at_home = queued()
        with controller.paused():
            network.cut(link)
            wrapped = queued()
        controller.wait_converged(network)
        restored = queued()
        shape(*(set(network.links) - {link}), mbps=_LINK_MBPS, queue=_FRAMES)
        unqueued = crowded()
    return [
        _share("alone", alone, 85),
        _share("on full links", at_home, 90),
        _share("on full links, wrapped", wrapped, 90),
        _share("on full links, restored", restored, 90),
        _share("on full links, with no queue", unqueued),
    ]


def _share(case: str, percentages: list[float], least: int | None = None) -> Figure:
    found = figure(f"one TCP flow {case} (% of the circuit's rate)", percentages)
    found = replace(found, worst=min(found.samples))
    met = all(least <= each <= 110 for each in percentages) if least else None
    return replace(found, target=f"{least} to 110" if least else None, met=met)


def _tcp_mbps(source: Host, receiver: Host) -> float:
    """The payload that arrives, once the meter's first burst has been spent."""
    with (
        ThreadPoolExecutor() as threads,
        receiver.socket(kind=socket.SOCK_STREAM) as listener,
        source.socket(kind=socket.SOCK_STREAM) as sender,
    ):
        listener.bind((receiver.ip, 0))
        listener.listen()
        sender.settimeout(30)
        sender.connect(listener.getsockname())
        sender.settimeout(0.1)
        began, received = time.monotonic() + _WARM_UP_SECONDS, 0

        def send() -> None:
            while time.monotonic() < began + _SECONDS:
                with suppress(TimeoutError):
                    sender.send(bytes(1 << 16))

        sending = threads.submit(send)
        with listener.accept()[0] as sink:
            sink.settimeout(0.01)
            while (now := time.monotonic()) < began + _SECONDS:
                with suppress(TimeoutError):
                    received += len(sink.recv(1 << 20)) * (now >= began)
            sending.result()
    return received * 8 / _SECONDS / 1e6
