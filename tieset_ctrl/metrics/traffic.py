"""The switches' port counters, asked for at each scrape and for the API's `traffic`."""

from __future__ import annotations

import threading
import time
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

from prometheus_client.core import Metric

from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.metrics.families import MetricRow, families
from tieset_ctrl.metrics.network import members, switch_labels
from tieset_ctrl.metrics.source import MetricsSource, batches
from tieset_ctrl.openflow.decode import PortCounters
from tieset_ctrl.openflow.session import Session
from tieset_ctrl.openflow.sessions import Sessions
from tieset_ctrl.topology.model import Dpid, End

BATCH = 10
REPLY_SECONDS = 0.2  # seconds, for all the switches together

_COLUMNS = {
    f"tieset_port_{name}_total": f"The port's {name.replace('_', ' ')}, as its switch counts them."
    for name in PortCounters._fields[1:]
}


@dataclass
class _Reading:
    """One connection's counters. Only the fabric's thread changes it."""

    ports: list[PortCounters] = field(default_factory=list)
    taken_at: float = 0.0  # Unix time
    asked: bool = False  # and not yet answered
    slow: bool = False  # its last answer missed its scrape, so the next is not waited for


class _Round:
    """The answers that one scrape waits for."""

    def __init__(self) -> None:
        self.readings: dict[Dpid, _Reading] = {}
        self.awaited: set[Dpid] = set()
        self.answered = threading.Event()
        self.over = False


class TrafficMetrics:
    """Owns each switch's last counters, for scrapes and the API. A silent switch is waited for only once."""

    def __init__(self, source: MetricsSource) -> None:
        self._source = source
        self._readings: weakref.WeakKeyDictionary[Session, _Reading] = weakref.WeakKeyDictionary()
        self._lock = threading.Lock()  # a second round would take the first's open requests for silence

    def collect(self) -> Iterator[Metric]:
        with self._lock:
            round_ = self._read()
            parts = batches(list(round_.readings), BATCH)
            rows = [row for part in parts for row in self._source.look(partial(_rows, part, round_))]
        yield from families("counter", _COLUMNS, rows)

    def of_links(self) -> list[Json]:
        """The bytes that each end has sent."""
        with self._lock:
            round_ = self._read()
            sent: dict[End, Json] = {}
            for part in batches(list(round_.readings), BATCH):
                sent |= self._source.look(partial(_sent, part, round_))
        _, links = self._source.look(members)
        return [
            {"link": link.id, "a_to_b": sent.get(link.a), "b_to_a": sent.get(link.b)}
            for link in sorted(links)
        ]

    def _read(self) -> _Round:
        round_ = _Round()
        dpids: list[Dpid] = self._source.ask_switches(lambda sessions, answer: answer(list(sessions.by_dpid)))
        for part in batches(sorted(dpids), BATCH):
            self._source.ask_switches(partial(self._ask, part, round_))
        round_.answered.clear()
        if round_.awaited:
            round_.answered.wait(REPLY_SECONDS)
        round_.over = True
        return round_

    def _ask(
        self, dpids: Sequence[Dpid], round_: _Round, sessions: Sessions, answer: Callable[[None], None]
    ) -> None:
        for dpid in dpids:
            if (session := sessions.by_dpid.get(dpid)) and session.in_service:
                round_.readings[dpid] = reading = self._readings.setdefault(session, _Reading())
                if reading.asked:
                    reading.ports = []  # a counter that stood still would pass for an idle port
                    continue
                reading.asked = True
                if not reading.slow:
                    round_.awaited.add(dpid)
                session.read_counters(partial(_store_reply, dpid, round_))
                sessions.flush(session)
        answer(None)


def _store_reply(dpid: Dpid, round_: _Round, ports: list[PortCounters]) -> None:
    reading = round_.readings[dpid]
    reading.ports, reading.asked, reading.slow = ports, False, round_.over
    reading.taken_at = round(time.time(), 6)
    round_.awaited.discard(dpid)
    if not round_.awaited:
        round_.answered.set()


def _rows(dpids: Sequence[Dpid], round_: _Round, fabric: Fabric) -> list[MetricRow]:
    return [
        MetricRow(switch_labels(fabric, dpid) | {"port": str(port.number)}, port[1:])
        for dpid in dpids
        if dpid in fabric.switches
        for port in round_.readings[dpid].ports
    ]


def _sent(dpids: Sequence[Dpid], round_: _Round, _: Fabric) -> dict[End, Json]:
    """On the fabric's thread, so that a late answer cannot part a count from its time."""
    return {
        End(dpid, port.number): {"bytes": port.transmit_bytes, "time": round_.readings[dpid].taken_at}
        for dpid in dpids
        for port in round_.readings[dpid].ports
        if port.transmit_bytes is not None
    }
