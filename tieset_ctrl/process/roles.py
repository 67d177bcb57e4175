"""What the controller's one thread does in each turn: lead, or stand by."""

from __future__ import annotations

import logging
import math
import os
import threading
import time
from collections.abc import Callable

from tieset_ctrl.api.mailbox import Mailbox
from tieset_ctrl.circuits.finishing import load_solver
from tieset_ctrl.config import Config
from tieset_ctrl.domains.messages import Message
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.event_log import Json
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.fabric.fabric import Fabric
from tieset_ctrl.fabric.views.standby import StandbyView
from tieset_ctrl.openflow.framework import on_native_thread
from tieset_ctrl.openflow.sessions import Sessions
from tieset_ctrl.ovsdb.databases import DatabaseReader
from tieset_ctrl.store.election import Election
from tieset_ctrl.store.protocol import Term
from tieset_ctrl.store.saver import Saver

ABSENT_SECONDS = 20.0  # for which readiness waits for a remembered switch; Open vSwitch redials within 8
SAVING_SHARE = 0.05  # of the thread's time, at most, goes on snapshots for the store
CONVERGENCE_POLL = 0.05  # seconds; standbys report convergence, so it is stored as soon as it is reached

log = logging.getLogger("tieset")


class Leader:
    """Owns the fabric and its saver, for one term. The service calls it, on the fabric's thread."""

    def __init__(
        self, config: Config, term: Term, election: Election, sessions: Sessions, databases: DatabaseReader
    ) -> None:
        now = time.monotonic()
        self.term = term
        self.fabric = Fabric(
            config,
            term.snapshot,
            now,
            time.time_ns(),
            time.monotonic,
            time.time() - now,
            reads_databases=True,
        )
        # etcd's sockets belong to the framework's threads, and let the others run. A file does not.
        self.saver = Saver(term) if term.generation else Saver(term, on_native_thread)
        self._election = election
        self._sessions = sessions
        self._databases = databases
        self._saved_revision, self._saved_as_converged = 0, False
        self._next_save = -math.inf
        self._wait_for_absent_until = now + ABSENT_SECONDS
        self._is_holding = False
        self._solver_loader = threading.Thread(target=load_solver, name="tieset-solver", daemon=True)
        sessions.lead(term.generation)

    @property
    def deadline(self) -> float:
        save_at = self._next_save if self.fabric.revision != self._saved_revision else math.inf
        return min(math.inf if self._is_holding else self.fabric.deadline, save_at)

    @property
    def stamp(self) -> object:
        """Changes whenever a view may have."""
        return self.fabric.revision, self.fabric.switches.changes_sent, self.saver.trouble

    @property
    def is_ready(self) -> bool:
        waiting = self.fabric.switches.absent and time.monotonic() < self._wait_for_absent_until
        return not waiting and self.fabric.converged

    def handle(self, event: protocol.Event) -> None:
        self.fabric.handle(event, time.monotonic())

    def reconfigure(self, config: Config) -> None:
        self.fabric.reconfigure(config, time.monotonic())

    def act(self, mailbox: Mailbox) -> dict[str, list[Message]]:
        """Gives the messages for peers.

        With its lease in doubt, another may be leading. Switches refuse all but the latest leader, so it can
        go on healing those that it holds. Peers have no such defence, so it neither hears nor tells them.
        """
        fabric, has_lease = self.fabric, self._has_lease()
        fabric.event_log.epoch = time.time() - time.monotonic()  # the wall clock may have been set
        for peer, messages in mailbox.take_turn():
            if has_lease:
                fabric.peering.hear(peer, messages, time.monotonic())
        self._hold(not has_lease and self._may_share_the_network())
        for command in () if self._is_holding else fabric.advance(time.monotonic()):
            if isinstance(command, protocol.ReadDatabase):
                self._databases.ask(command)
                continue
            self._sessions.send(command)
            if isinstance(command, protocol.ChangeSet) and command.batches:
                os.sched_yield()  # a switch on this machine is woken on our core, and would wait for the rest
        outbox = fabric.peering.take_outbox()
        return outbox if outbox and self._has_lease() else {}  # the turn may have been a long one

    def take_news(self) -> list[Json]:
        for level, text in self.fabric.event_log.take_lines():
            log.log(level, "%s", text)
        return self.fabric.event_log.take_news()

    def end_turn(self) -> None:
        if (now := time.monotonic()) >= self._next_save:
            if self.fabric.revision != self._saved_revision:
                self.save()
            elif not self._saved_as_converged and self.term.generation:
                self._next_save = now + CONVERGENCE_POLL
                if self.fabric.converged:
                    self.save()
        if self.fabric.circuits.ledger.reservations and self._solver_loader.ident is None:
            self._solver_loader.start()

    def save(self, when_done: Callable[[bool], None] | None = None) -> None:
        began = time.thread_time()  # a wait for the processor must not put the next save off twentyfold
        snapshot = self.fabric.remember()
        self._saved_revision, self._saved_as_converged = self.fabric.revision, snapshot.converged
        self.saver.offer(snapshot, when_done)
        self._next_save = time.monotonic() + (time.thread_time() - began) / SAVING_SHARE

    def _has_lease(self) -> bool:
        standing = self._election.standing
        return standing.term is self.term and time.monotonic() < standing.valid_until

    def _may_share_the_network(self) -> bool:
        """A switch that we cannot reach may have a new leader, and our changes and its could make a loop."""
        fabric = self.fabric
        links = (link for dpid in fabric.switches.absent for link in fabric.ports.links_of(dpid))
        return any(map(fabric.links.is_alive, links))

    def _hold(self, is_holding: bool) -> None:
        if is_holding and not self._is_holding:
            log.warning("with no lease and a switch out of reach, nothing more is changed; wraps still work")
        self._is_holding = is_holding


class Standby:
    """Owns the leader's last snapshot, and a view of it. The service calls it, on the fabric's thread."""

    deadline = math.inf
    is_ready = True

    def __init__(self, config: Config, election: Election, sessions: Sessions) -> None:
        self._config = config
        self._election = election
        self._sessions = sessions
        self._standby_view: tuple[object, StandbyView] | None = None
        self._snapshot = election.standing.snapshot or Snapshot(b"")
        self._news: list[Json] = []
        self._changes = 0
        self._followed = election.standing.generation if election.standing.term is None else None
        sessions.stand_by(self._followed)
        threading.Thread(target=load_solver, name="tieset-solver", daemon=True).start()  # not in a takeover

    @property
    def stamp(self) -> object:
        return self._changes, self._sessions.by_dpid.keys() & self._snapshot.switches.keys()

    @property
    def fabric(self) -> Fabric:
        """Made only when someone asks."""
        if self._standby_view is None or self._standby_view[0] != self.stamp:
            connected = self._sessions.by_dpid.keys()
            self._standby_view = (
                self.stamp,
                StandbyView(self._config, self._snapshot, connected, time.monotonic()),
            )
        return self._standby_view[1]

    def handle(self, event: protocol.Event) -> None:
        if isinstance(event, protocol.Refused):
            log.warning("%s", event.reason)

    def reconfigure(self, config: Config) -> None:
        self._config = config
        self._changes += 1

    def act(self, mailbox: Mailbox) -> dict[str, list[Message]]:
        for _ in mailbox.take_turn():
            pass
        standing = self._election.standing
        if standing.term is None and standing.generation not in (None, self._followed):
            self._followed = standing.generation
            self._sessions.stand_by(self._followed)
        if standing.snapshot and standing.snapshot is not self._snapshot:
            old = self._snapshot.events if self._snapshot.key else standing.snapshot.events
            self._news += [
                event for id, event in sorted(standing.snapshot.events.items()) if old.get(id) != event
            ]
            self._snapshot = standing.snapshot
            self._changes += 1
        return {}

    def take_news(self) -> list[Json]:
        news, self._news = self._news, []
        return news

    def end_turn(self) -> None:
        pass
