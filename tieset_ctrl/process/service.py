"""The running controller: one thread owns the fabric, and everything else sends it messages."""

from __future__ import annotations

import contextlib
import gc
import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import Any, TypeVar

from tieset_ctrl.api.mailbox import Mailbox
from tieset_ctrl.api.server import serve
from tieset_ctrl.config import Config
from tieset_ctrl.domains.messages import Message
from tieset_ctrl.errors import NotLeader, Refusal, Unavailable, UserError, exit_on_error
from tieset_ctrl.events import EventLeader
from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.fabric import Fabric, HaStatus
from tieset_ctrl.metrics.page import MetricsPage
from tieset_ctrl.openflow.sessions import Sessions
from tieset_ctrl.ovsdb.databases import DatabaseReader
from tieset_ctrl.pipeline.entries import Tables
from tieset_ctrl.process.roles import Leader, Standby
from tieset_ctrl.store.election import Election
from tieset_ctrl.store.opening import open_store
from tieset_ctrl.topology.model import Dpid

T = TypeVar("T")

ANSWER_SECONDS = 10.0
# A full collection stops everything for as long as it takes to visit every table entry.
COLLECTION_THRESHOLDS = (20_000, 5, 4000)
NOT_STORED = "the change was made but is not yet stored, and may be lost; look again before you repeat it"

log = logging.getLogger("tieset")


class Service:
    """Owns the fabric's thread, its role, the election and the API's server.

    The application, the API, the metrics and the reloader call it, each from its own thread.
    """

    def __init__(self, config: Config) -> None:
        """Opens the state and the API's port. Raises UserError if it cannot."""
        self.config = config
        self.ready = False  # and once it is, it stays so
        self._election = Election(open_store(config))
        self._sessions = Sessions(lambda event: self._role.handle(event), self._step_down, self._name)
        self._inbox: queue.Queue[Any] = queue.Queue()  # a framework's event, or None to wake
        self._requests: queue.Queue[Callable[[], None]] = queue.Queue()
        self._mailbox = Mailbox()
        self._subscribers: list[Callable[[Json], None]] = []
        self._after_acting: list[Callable[[], None]] = []
        self._announced: object = None
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="tieset", daemon=True)
        self._election.start(lambda: self.deliver(None))
        try:
            self._databases = DatabaseReader(config, lambda: self.deliver(None), self._name)
            self._role = self._new_role()
            self._metrics = MetricsPage(self)
            self._api = serve(self, config.api)
        except BaseException:
            self._election.close()
            raise
        scheme = "https" if config.api_tls else "http"
        log.info("API on %s://%s/api/v1, state in %s", scheme, config.api, self._election.store)

    def start(self) -> None:
        gc.freeze()
        gc.set_threshold(*COLLECTION_THRESHOLDS)
        self._databases.monitor.start()
        self._thread.start()

    @property
    def leads(self) -> bool:
        return isinstance(self._role, Leader)

    @property
    def upgraded_peers(self) -> frozenset[str]:
        role = self._role
        return role.fabric.peering.upgraded if isinstance(role, Leader) else frozenset()

    def deliver(self, event: Any) -> None:
        self._inbox.put(event)

    def hear(self, peer: str, messages: list[Message]) -> None:
        self._mailbox.put(peer, messages)
        self.deliver(None)

    def stop(self) -> None:
        """The switches keep their tables, and go on forwarding. A standby takes over at once."""
        self._stopping = True
        self.deliver(None)
        if self._thread.ident:
            self._thread.join()
        if isinstance(self._role, Leader):
            self._role.saver.close()
        self._election.close()
        self._databases.monitor.stop()
        if isinstance(self._role, Leader) and self._role.term.generation:
            log.info("gave up the lead")

    def subscribe(self, listener: Callable[[Json], None]) -> None:
        """It gets each new event, and again when that gains a step, on the fabric's thread."""
        self._subscribers.append(listener)

    def require_lead(self) -> Leader:
        if isinstance(role := self._role, Leader):
            return role
        if leader := self._ha_status().leader:
            raise NotLeader(leader)
        raise Unavailable(self._election.trouble or "no controller leads at present; try again")

    def look(self, view: Callable[[Fabric], T]) -> T:
        def start(_: Sessions, answer: Callable[[T], None]) -> None:
            fabric = self._role.fabric
            fabric.ha_status = self._ha_status()
            answer(view(fabric))

        return self._ask(start, survivable=Exception)  # a view changes nothing

    def change(self, action: Callable[[Fabric, float], T]) -> T:
        """Returns once the fabric has acted on the change, and it is stored.

        The action may raise a UserError, but only before it has changed anything.
        """
        try:
            self.require_lead().term.check()
        except Unavailable as error:
            raise Unavailable(f"nothing was changed: {error}") from None
        results: list[T] = []

        def start(_: Sessions, answer: Callable[[bool], None]) -> None:
            leader = self.require_lead()
            results.append(action(leader.fabric, time.monotonic()))
            self._after_acting.append(lambda: leader.save(answer))

        try:
            if self.ask_switches(start):
                return results[0]
        except TimeoutError:
            if not results:
                raise
        raise Unavailable(NOT_STORED)

    def reload(self, config: Config) -> None:
        def start(_: Sessions, answer: Callable[[None], None]) -> None:
            self.config = config
            self._role.reconfigure(config)
            self._after_acting.append(lambda: answer(None))

        self._ask(start, survivable=())  # it has been checked, so it is too late to refuse it
        self._api.announce_settings()

    def metrics(self) -> bytes:
        return self._metrics.render()

    def traffic(self) -> list[Json]:
        return self._metrics.traffic.of_links()

    def read_tables(self, dpid: Dpid, expected: Tables | None = None) -> Tables | None:
        """None if the switch is not in service. Raises Refusal if it will not be read.

        `expected` is filled with what the switch had been sent when it was asked.
        """

        def start(sessions: Sessions, answer: Callable[[Tables | str | None], None]) -> None:
            if (session := sessions.by_dpid.get(dpid)) and session.in_service:
                if expected is not None and (switch := self._role.fabric.switches.get(dpid)):
                    expected.update(switch.sent_tables())
                name = self._name(dpid)
                session.read_tables(answer, refused=lambda cause: answer(f"{name} {cause}"))
                sessions.flush(session)
            else:
                answer(None)

        if isinstance(found := self.ask_switches(start), str):
            raise Refusal(found)
        return found

    def ask_switches(self, start: Callable[[Sessions, Callable[[T], None]], None]) -> T:
        """Run `start` on the fabric's thread, and wait for it to answer, then or later."""
        return self._ask(start, survivable=UserError)

    def _ask(
        self,
        start: Callable[[Sessions, Callable[[T], None]], None],
        survivable: type[Exception] | tuple[()],
    ) -> T:
        """The caller gets a `survivable` exception. Any other may have left half a change, and is fatal."""
        future: futures.Future[T] = futures.Future()

        def request() -> None:
            if not future.set_running_or_notify_cancel():
                return
            try:
                start(self._sessions, future.set_result)
            except survivable as error:
                future.set_exception(error)

        self._requests.put(request)
        self.deliver(None)
        try:
            return future.result(ANSWER_SECONDS)
        except futures.TimeoutError:
            future.cancel()
            raise TimeoutError from None

    @exit_on_error()
    def _run(self) -> None:
        while not self._stopping:
            self._wait()
            self._sessions.tick(time.monotonic())
            if not self._sessions.is_behind:
                self._act()
                self._publish()
                self._follow_election()
                self.ready = self.ready or self._role.is_ready
            if not self._requests.empty():  # one at a time, so that a switch never waits behind a queue
                self._requests.get()()
        if isinstance(self._role, Leader):
            self._role.save()

    def _wait(self) -> None:
        now = time.monotonic()
        wait = min(self._role.deadline, self._sessions.deadline(now)) - now
        if self._databases.is_due:
            wait = 0
        with contextlib.suppress(queue.Empty):
            if wait > 0 and self._requests.empty() and not self._after_acting and not self._mailbox:
                self._receive(self._inbox.get(timeout=wait))
            else:
                time.sleep(0)  # green threads run only when we let them
            while True:
                self._receive(self._inbox.get_nowait())

    def _receive(self, event: Any) -> None:
        if event is not None:
            self._sessions.receive(event)

    def _act(self) -> None:
        for event in self._databases.take_events():
            self._role.handle(event)
        is_deposed = isinstance(self._role, Leader) and self._role.term.is_over
        outbox = {} if is_deposed else self._role.act(self._mailbox)
        self._sessions.flush()
        for peer, messages in outbox.items():
            self._api.signal(peer, messages)

    def _publish(self) -> None:
        if (stamp := (self._role.stamp, self._ha_status())) != self._announced:
            self._announced = stamp
            self._api.announce_change()
        for event in self._role.take_news():
            for listener in self._subscribers:
                listener(event)
        while self._after_acting:
            self._after_acting.pop()()
        self._role.end_turn()

    def _name(self, dpid: Dpid) -> str:
        return self._role.fabric.settings.name(dpid)

    def _ha_status(self) -> HaStatus:
        role, standing = self._role, self._election.standing
        if isinstance(role, Leader):
            return HaStatus("leader", standing.leader, self._election.trouble or role.saver.trouble)
        is_known = standing.term is None and not self._election.trouble
        return HaStatus("standby", standing.leader if is_known else None, self._election.trouble)

    def _step_down(self) -> None:
        """A switch has a later leader."""
        if isinstance(self._role, Leader):
            self._role.term.is_over = True

    def _follow_election(self) -> None:
        role, term = self._role, self._election.standing.term
        if isinstance(role, Leader):
            if not role.term.is_over:
                return
            role.saver.close(wait=False)
        elif term is None or term.is_over:
            return
        self._role = self._new_role()
        self._api.announce_settings()
        self.deliver(None)

    def _new_role(self) -> Leader | Standby:
        self._databases.start_afresh()
        term = self._election.standing.term
        if term is None or term.is_over:
            log.info("standing by")
            return Standby(self.config, self._election, self._sessions)
        leader = Leader(self.config, term, self._election, self._sessions, self._databases)
        if term.generation:
            url = self._election.standing.leader
            leader.fabric.event_log.record(time.monotonic(), EventLeader(change="elected", leader=url))
        return leader
