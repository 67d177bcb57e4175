"""Which database speaks for each switch, and the answers that the fabric is owed."""

from __future__ import annotations

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator

from tieset_ctrl.config import Config
from tieset_ctrl.fabric.core.protocol import DatabaseRead, ReadDatabase, Refused
from tieset_ctrl.openflow.refusals import Refusals
from tieset_ctrl.ovsdb.connection import View
from tieset_ctrl.ovsdb.monitor import Monitor
from tieset_ctrl.topology.model import Dpid, switch_label

log = logging.getLogger("tieset")


class DatabaseReader:
    """Owns the monitor, its latest views and the open questions. The roles call it, on the fabric's thread.

    The questions of one turn are a round, which costs a connection one round trip at most.
    """

    def __init__(
        self, config: Config, wake: Callable[[], None], name: Callable[[Dpid], str] = switch_label
    ) -> None:
        """Raises UserError. `wake` is called on another thread, when `take_events` has work."""
        self.monitor = Monitor(config, wake)
        self.is_due = False  # `take_events` has work, though nothing will wake the thread
        self._name = name
        self._views: dict[object, View] = {}  # by connection
        self._claims: dict[Dpid, list[object]] = {}  # the first counts
        self._sources: dict[Dpid, str] = {}  # the last that counted, for switches that have been asked about
        self._questions: dict[Dpid, deque[tuple[int, int]]] = {}  # each one's round and number
        self._answered: dict[Dpid, int] = {}
        self._changed: set[Dpid] = set()
        self._requested: dict[object, int] = {}
        self._round = 1
        self._search = self._searched = 0
        self._refusals = Refusals()
        self._blamed: set[tuple[str, str]] = set()

    def start_afresh(self) -> None:
        """For a new fabric, which has asked nothing and knows nothing."""
        self._questions.clear()
        self._answered.clear()
        self._changed.update(self._claims)
        self.is_due = True

    def ask(self, command: ReadDatabase) -> None:
        self._questions.setdefault(command.dpid, deque()).append((self._round, command.number))
        self.is_due = True

    def take_events(self) -> list[DatabaseRead | Refused]:
        news = self.monitor.take_news()
        if not (news or self.is_due):
            return []
        self.is_due = False
        self._round += 1
        complaints = []
        if news:
            complaints = news.refusals
            self._searched = max(self._searched, news.searched)
            for connection, view in news.views.items():
                complaints += self._update(connection, view)
        self._answer()
        reads = []
        for dpid in sorted(self._changed):
            view = self._view_of(dpid)
            reads.append(
                DatabaseRead(dpid, view.bridges[dpid] if view else None, self._answered.get(dpid, 0))
            )
            if view and dpid in self._answered:
                if (last := self._sources.get(dpid, view.name)) != view.name:
                    complaints.append(
                        f"{self._name(dpid)} now takes its VLANs from the database at {view.name}, not {last}"
                    )
                self._sources[dpid] = view.name
        self._changed.clear()
        return [*(Refused(self._refusals.record(text, time.monotonic())) for text in complaints), *reads]

    def _view_of(self, dpid: Dpid) -> View | None:
        return self._views[self._claims[dpid][0]] if dpid in self._claims else None

    def _update(self, connection: object, view: View | None) -> Iterator[str]:
        old = self._views[connection].bridges if connection in self._views else {}
        new = view.bridges if view else {}
        if view:
            self._views[connection] = view
        else:
            self._views.pop(connection, None)
            self._requested.pop(connection, None)
        for dpid in () if old is new else old.keys() | new.keys():
            claims = self._claims.setdefault(dpid, [])
            if view and dpid not in old:
                if claims:
                    yield (
                        f"the database at {view.name} is ignored for {self._name(dpid)}, "
                        f"which the one at {self._views[claims[0]].name} had first"
                    )
                claims.append(connection)
            if claims[0] is connection and old.get(dpid) != new.get(dpid):
                self._changed.add(dpid)
            if dpid not in new:
                claims.remove(connection)
            if not claims:
                del self._claims[dpid]

    def _answer(self) -> None:
        """Closes the questions that the views are new enough for, and asks for what the others need."""
        wanted: dict[object, int] = {}
        unclaimed = 0  # the last round with a question that any database might answer
        for dpid, questions in self._questions.items():
            if claims := self._claims.get(dpid):
                wanted[claims[0]] = max(wanted.get(claims[0], 0), questions[-1][0])
            else:
                unclaimed = max(unclaimed, questions[-1][0])
        if unclaimed > self._searched and not self.monitor.has_sources:
            self._searched = unclaimed
        absent_until = self._absent_until(unclaimed, wanted) if unclaimed else 0
        for dpid, questions in list(self._questions.items()):
            view = self._view_of(dpid)
            while questions and questions[0][0] <= (view.synced if view else absent_until):
                self._answered[dpid] = questions.popleft()[1]
                self._changed.add(dpid)
            if not questions:
                del self._questions[dpid]
        wanted = {each: round for each, round in wanted.items() if round > self._requested.get(each, 0)}
        if wanted or unclaimed > max(self._search, self._searched):
            self._requested.update(wanted)
            self._search = max(self._search, unclaimed)
            self.monitor.request(wanted, self._search)

    def _absent_until(self, round: int, wanted: dict[object, int]) -> float:
        """The last round for which a bridge that no view has is sure not to exist. Adds to `wanted`.

        A connection does not hold up the rounds before it, or a hung database could do so at each redial.
        """
        until: float = self._searched
        blamed = set()
        for connection, view in self._views.items():
            if view.opened < round:
                wanted[connection] = max(wanted.get(connection, 0), round)
            until = min(until, -math.inf if view.unidentified else max(view.opened, view.synced))
            if view.unidentified and view.synced >= round:
                blamed.add((view.unidentified[0], view.name))
        for bridge, name in blamed - self._blamed:
            log.info(
                "switches with no database wait for bridge %.64s at %s to get a datapath id", bridge, name
            )
        self._blamed = blamed
        return until
