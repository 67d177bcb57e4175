"""Leadership is a key that lives on a lease. Every write requires that very key to be there still."""

from __future__ import annotations

import time
from contextlib import suppress

from tieset_ctrl.config.etcd import EtcdPlace
from tieset_ctrl.config.model import EtcdConfig
from tieset_ctrl.errors import Unavailable, UserError
from tieset_ctrl.fabric.core.snapshot import Snapshot
from tieset_ctrl.store import records
from tieset_ctrl.store.etcd.client import EtcdClient, Result, Value
from tieset_ctrl.store.etcd.log import HEAD, Log, later_than
from tieset_ctrl.store.protocol import Standing

LEADER, GENERATION = "leader", "generation"
RENEWALS_IN_A_LEASE = 6
STANDBY_SECONDS = 0.1  # between looks at the leader's key


class EtcdTerm:
    """Owns a leader's lease, its log, and the snapshot last written."""

    def __init__(
        self, client: EtcdClient, log: Log, snapshot: Snapshot | None, key: Value, generation: int
    ) -> None:
        self.generation: int | None = generation
        self.is_over = False
        self.lease = key.lease
        self.snapshot = snapshot or records.new_snapshot()
        self._client = client
        self._log = log
        self._fence = client.created_at(LEADER, key.created)
        # At once, before any switch has tables that only this key could recognise.
        if snapshot is None or log.head.format != records.FORMAT_VERSION:
            afresh = dict.fromkeys(log.records) | records.changes(None, self.snapshot)
            self._require(log.append(afresh, self._fence))

    def save(self, snapshot: Snapshot, durably: bool = False) -> None:
        changes = records.changes(self.snapshot, snapshot)
        if changes or self._log.is_in_doubt:
            self._require(not self.is_over and self._log.append(changes, self._fence))
        elif durably:
            self.check()
        self.snapshot = snapshot

    def check(self) -> None:
        client = self._client
        self._require(not self.is_over and client.txn([self._fence], [client.get(LEADER)], []).succeeded)

    def _require(self, still_leads: bool) -> None:
        if not still_leads:
            self.is_over = True
            raise Unavailable("this controller no longer leads")


class EtcdStore:
    """Owns the client, the state last read, and the term if this controller leads."""

    def __init__(self, place: EtcdPlace, config: EtcdConfig, api_url: str) -> None:
        self._place = place
        self._lease_seconds = config.lease
        self._api_url = api_url
        self._client = EtcdClient(place, config)
        self._log = Log(self._client)
        self._snapshot: Snapshot | None = None
        self._term: EtcdTerm | None = None

    def __str__(self) -> str:
        return str(self._place)

    @property
    def poll_seconds(self) -> float:
        return self._lease_seconds / RENEWALS_IN_A_LEASE if self._term else STANDBY_SECONDS

    def read(self) -> Snapshot | None:
        self._look()
        return self._snapshot

    def poll(self) -> Standing:
        if self._term:
            if renewed := self._renew(self._term):
                return renewed
            self._resign()
        found = self._look().values
        if LEADER not in found:
            return self._campaign(found.get(GENERATION))
        return Standing(
            None, self._snapshot, found[LEADER].data.decode(errors="replace"), _number(found.get(GENERATION))
        )

    def close(self) -> None:
        self._resign()
        self._client.close()

    def _renew(self, term: EtcdTerm) -> Standing | None:
        """None if the term is over."""
        began = time.monotonic()
        try:
            seconds = 0 if term.is_over else self._client.renew(term.lease)
            if seconds > 0:
                term.check()
                return Standing(term, None, self._api_url, term.generation, began + seconds)
        except Unavailable:
            if not term.is_over:
                raise
        return None

    def _resign(self) -> None:
        if term := self._term:
            self._term, term.is_over = None, True
            with suppress(Unavailable):  # then the lease runs out
                self._client.revoke(term.lease)

    def _look(self) -> Result:
        client = self._client
        result = client.txn([], [client.get(key) for key in (LEADER, GENERATION, HEAD)], [])
        log = self._log.copy()
        try:
            if log.follow(result.values.get(HEAD), result.revision):
                self._snapshot = records.snapshot_of(log.records) if HEAD in result.values else None
        except records.LaterFormat as error:
            raise UserError(f"the state in {self} {error}. It has been left as it is.") from None
        except ValueError as error:
            raise UserError(
                f"the state in {self} is damaged: {error}. It has been left as it is. "
                "Import a backup under another cluster name, or start afresh under one."
            ) from None
        self._log = log
        return result

    def _campaign(self, last: Value | None) -> Standing:
        client, began, generation = self._client, time.monotonic(), later_than(_number(last) or 0)
        lease = client.grant(self._lease_seconds)
        try:
            client.txn(
                [client.created_at(LEADER, 0), client.modified_at(GENERATION, last.modified if last else 0)],
                [
                    client.put(LEADER, self._api_url.encode(), lease),
                    client.put(GENERATION, b"%d" % generation),
                ],
                [],
            )
            key = self._look().values.get(LEADER)  # now the last leader can write no more
            if key and key.lease == lease:
                self._term = EtcdTerm(client, self._log.copy(), self._snapshot, key, generation)
                return Standing(self._term, None, self._api_url, generation, began + self._lease_seconds)
            return Standing(None, self._snapshot)
        finally:
            if self._term is None:
                with suppress(Unavailable):
                    client.revoke(lease)


def _number(value: Value | None) -> int | None:
    return int(value.data) if value and value.data.isdigit() and len(value.data) < 19 else None
