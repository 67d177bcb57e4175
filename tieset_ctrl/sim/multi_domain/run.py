"""One run: one scheme at one load."""

from __future__ import annotations

from collections.abc import Callable, Generator
from functools import partial
from typing import NamedTuple

import simpy

from tieset_ctrl.domains.domain import Domain
from tieset_ctrl.domains.model import RoutingPolicy
from tieset_ctrl.domains.orders import OrderOutcome
from tieset_ctrl.sim.experiment import Row
from tieset_ctrl.sim.multi_domain.setting import Arrival, Workload, network, warm_up_requests
from tieset_ctrl.sim.multi_domain.tally import Aftermath, RunStatistics
from tieset_ctrl.sim.multi_domain.transport import Transport

_REPORT_EVERY = 500


class Trial(NamedTuple):
    policy: RoutingPolicy
    load: int
    connections: int
    seed: int

    @property
    def requests(self) -> int:
        return warm_up_requests(self.load) + self.connections


class Run:
    """A circuit that is refused, or that one set-up does not restore, is lost."""

    def __init__(self, trial: Trial) -> None:
        layouts = network(trial.seed)
        self.clock = simpy.Environment()
        self.transport = Transport(layouts, trial.policy, self.clock, self._note)
        self._trial = trial
        self._workload = Workload(layouts, trial.load, trial.connections, trial.seed)
        self._tally = RunStatistics(trial.connections)
        self._unanswered: dict[str, Arrival] = {}
        self._broken_by: dict[str, Aftermath] = {}

    def finish(self, advance: Callable[[int], object]) -> Row:
        """Until the last circuit has gone. `advance` is told how many more requests have been made."""
        self.clock.process(self._request(advance))
        self.clock.process(self._fail_links())
        self.clock.run()
        heading = {"scheme": self._trial.policy.scheme, "load": self._trial.load}
        gap = round(self._workload.seconds / len(self._tally.failures), 1)
        return heading | self._tally.measures() | {"failure_gap_s": gap}

    def _request(self, advance: Callable[[int], object]) -> Generator[simpy.Event, None, None]:
        for count, arrival in enumerate(self._workload.arrivals(), 1):
            yield self._until(arrival.time)
            source = self.transport.domains[arrival.source]
            self._unanswered[arrival.order.name] = arrival
            source.order(arrival.order, self.clock.now)
            self.transport.collect(source)
            if count % _REPORT_EVERY == 0:
                advance(_REPORT_EVERY)
        advance(self._trial.requests % _REPORT_EVERY)

    def _fail_links(self) -> Generator[simpy.Event, None, None]:
        for link, start, end in self._workload.outages():
            yield self._until(start)
            self._tally.failures.append(Aftermath(self.clock.now))
            self.transport.set_link(link, up=False)
            yield self._until(end)
            self.transport.set_link(link, up=True)

    def _until(self, time: float) -> simpy.Event:
        return self.clock.timeout(max(time - self.clock.now, 0))

    def _note(self, source: Domain, outcome: OrderOutcome) -> None:
        kind, name, _, noticed_at = outcome
        if kind == "broken":
            self._broken_by[name] = self._tally.failures[-1]
            return
        if kind == "failed":
            source.cancel(name)
        if noticed_at is None:
            arrival = self._unanswered.pop(name)
            self._tally.count_request(int(name), arrival.order.kbps, is_refused=kind == "failed")
            if kind == "works":
                self.clock.timeout(arrival.holding).callbacks.append(partial(self._hang_up, source, name))
            return
        failure = self._broken_by.pop(name)
        failure.disrupted += 1
        if kind == "works":
            failure.restored += 1
            failure.seconds_since_cut += self.clock.now - failure.cut_at
            failure.seconds_since_notice += self.clock.now - noticed_at

    def _hang_up(self, source: Domain, name: str, _: simpy.Event) -> None:
        if name in source.orders:
            self._broken_by.pop(name, None)  # it counts as neither restored nor lost
            source.cancel(name)
            self.transport.collect(source)
