"""Wires the parts together. `handle` takes what switches say; `advance` decides, and gives the commands."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from tieset_ctrl.config import Config
from tieset_ctrl.errors import Refusal
from tieset_ctrl.fabric import protocol
from tieset_ctrl.fabric.audits import Audits
from tieset_ctrl.fabric.backups import Backups
from tieset_ctrl.fabric.canaries import Canaries
from tieset_ctrl.fabric.circuits.desk import Desk
from tieset_ctrl.fabric.congestion import Congestion
from tieset_ctrl.fabric.discovery import Discovery
from tieset_ctrl.fabric.hosts import Hosts
from tieset_ctrl.fabric.islands import Islands
from tieset_ctrl.fabric.journal import Journal
from tieset_ctrl.fabric.labels import Labels
from tieset_ctrl.fabric.links import Links
from tieset_ctrl.fabric.maintenance import Maintenance, label
from tieset_ctrl.fabric.memory import Memory, Target
from tieset_ctrl.fabric.peering.peering import Peering
from tieset_ctrl.fabric.port import Role
from tieset_ctrl.fabric.ports import Ports
from tieset_ctrl.fabric.probes import Prober, read_header
from tieset_ctrl.fabric.recall import recall, remember
from tieset_ctrl.fabric.sender import ProbeSender
from tieset_ctrl.fabric.settings import Settings
from tieset_ctrl.fabric.survey import Survey
from tieset_ctrl.fabric.switch import Switch
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.fabric.tree import Tree
from tieset_ctrl.pipeline.entries import Tables
from tieset_ctrl.pipeline.layout import MAX_SWITCHES
from tieset_ctrl.pipeline.observe import is_ours
from tieset_ctrl.topology.model import Dpid, End, Link, switch_label

# New wraps are most of a recovery's flow-mods. They wait, this long at most, for those that restore traffic.
URGENT_SECONDS = 0.15


class Office(NamedTuple):
    """This controller's place among those that share its store. Only the views read it."""

    role: Literal["leader", "standby"] = "leader"
    leader: str | None = None  # the URL of its API
    store_error: str | None = None


class Fabric:
    office = Office()

    def __init__(
        self,
        config: Config,
        memory: Memory,
        now: float,
        first_nonce: int = 0,
        stopwatch: Callable[[], float] | None = None,
        epoch: float = 0.0,
    ) -> None:
        """The stopwatch, on the scale of `now`, tells how long a call has taken. At `epoch`, it read zero."""
        self.settings = settings = Settings(config)
        self.journal = journal = Journal(settings, dict(memory.events), epoch)
        self.switches = switches = Switches(settings, memory.network)
        self.links = links = Links()
        self.ports = ports = Ports(switches, links, journal)
        self.hosts = Hosts(settings, switches, ports, journal)
        self.labels = Labels(switches)
        self.trees = trees = [
            Tree(index, settings, switches, ports, links, self.labels, journal, stopwatch)
            for index in range(config.tree_count)
        ]
        self.mesh = trees[0].mesh  # every tree's agents agree on which links there are, and which are dead
        self.survey = Survey(settings, switches, links, trees, journal)
        self.backups = Backups(settings, switches, links, trees, self.survey)
        self.circuits = Desk(settings, switches, ports, links, self.labels, journal, now)
        self.peering = Peering(settings, switches, ports, self.circuits, journal, first_nonce)
        self.maintenance = Maintenance(switches, ports, links, trees, self.circuits, journal)
        prober = Prober(memory.key)
        sender = ProbeSender(settings, switches, links, prober, first_nonce)
        self.canaries = canaries = Canaries(settings, switches, ports, links, sender)
        self._congestion = congestion = Congestion(settings, switches, ports, links, sender)
        self._discovery = Discovery(
            settings, switches, ports, links, journal, prober, sender, canaries, congestion, self.hosts.any_on
        )
        self._audits = Audits(settings, switches, ports, journal)
        self.islands = Islands(switches, links)
        self._revision = self._speed_changes = self._answers = 0
        self._committed_on: object = None
        self._stopwatch = stopwatch
        self._key = memory.key
        self._look_again = math.inf
        self._urgent_until = -math.inf
        recall(self, memory, now)
        self._discovery.apply_pins(now, ports.values())

    def handle(self, event: protocol.Event, now: float) -> None:
        answers = self.canaries.answers
        self._dispatch(event, now)
        if self.canaries.answers == answers:
            self._committed_on = None

    def _dispatch(self, event: protocol.Event, now: float) -> None:
        match event:
            case protocol.FrameIn(end, data):
                self._hear(end, data, now)
            case protocol.Connected():
                self._connect(event, now)
            case protocol.Refused(reason):
                self.journal.complain(now, "switch", reason)
            case protocol.HostExpired(end, mac):
                self.hosts.expire(mac, end)
            case protocol.PortChanged(end, info) if end.dpid in self.switches:
                self.ports.change(end, info, now)
            case protocol.Confirmed(dpid, wave) if dpid in self.switches:
                self.switches.confirm(self.switches[dpid], wave)
                self.canaries.wake(self.switches[dpid], now)
            case protocol.CountersRead(dpid, received):
                # A link that delivers frames but no probes may lead to tables that someone has edited.
                self._discovery.suspect_switches |= self._congestion.count(dpid, received)
            case protocol.PortsRead(dpid, infos) if dpid in self.switches:
                self.ports.read(self.switches[dpid], infos, now)
            case protocol.TablesRead(dpid, tables) if dpid in self.switches:
                self._audit(self.switches[dpid], tables, now)
            case protocol.Rejected(dpid, reason) if dpid in self.switches:
                self._audits.rejected(self.switches[dpid], reason, now)
            case protocol.ReadRefused(read, cause) if read.dpid in self.switches:
                self._audits.read_refused(read, cause, now)
            case protocol.Disconnected(dpid) if dpid in self.switches:
                self._disconnect(self.switches[dpid], now)

    def advance(self, now: float) -> Iterator[protocol.Command]:
        """Commands come most urgent first. Send each as it comes, and take them all."""
        is_polling = self.canaries.deadline <= now or self.canaries.answers != self._answers
        is_due = min(self._look_again, self.hosts.deadline, *[tree.deadline for tree in self.trees]) <= now
        self._look_again, self._answers = math.inf, self.canaries.answers
        for switch in self.switches.tick(now):
            self.journal.complain(
                now, "switch", f"{switch} does not answer; changes go round it where they can"
            )
        self.canaries.tick(now)
        self._discovery.tick(now)
        self._forget(self.islands.take_abandoned(now), "nothing has led to it for an hour", now)
        # Most turns of a commit only poll canaries, and the trees have nothing new to go on.
        has_news = is_due or not is_polling or bool(self.links.changed) or self._committed_on != self._basis
        if has_news:
            self._recover(now)
        yield from self._take_frames()
        if has_news:
            yield from self._commit(now)
            self._committed_on = self._basis
        self.circuits.step(now)
        self.peering.step(now)
        yield from self._take_waves(now)
        for command in self.canaries.take_commands(now):
            if isinstance(command, protocol.Flip):
                self._audits.sent(command)
            yield command
        yield from self._congestion.take_commands(now)
        if self._plan_ahead(now):
            self._look_again = now
        while self._discovery.suspect_switches:
            self._audits.read_soon(self._discovery.suspect_switches.pop(), now)
        yield from self._audits.take_reads(now)

    def reconfigure(self, config: Config, now: float) -> None:
        if config == self.settings.config:
            return
        self.settings.take(config)
        self.journal.record(now, "config", "the configuration has changed")
        self.peering.reconfigure(now)
        self._discovery.apply_pins(now, self.ports.values())
        self._audits.reconsider()
        self._reconsider_costs(now)
        for tree in self.trees:
            tree.home.reconsider(now)
        for switch in self.switches.values():
            if switch.profile.idle_timeout != config.idle_timeout:
                switch.set_idle_timeout(config.idle_timeout)

    def forget(self, target: Target, now: float) -> None:
        """For what has gone for good. Anything else would be found again at once."""
        self.maintenance.require_known(target)
        links = [target] if isinstance(target, Link) else self.ports.links_of(target)
        if not isinstance(target, Link) and self.switches[target].connected:
            raise Refusal(self.journal.with_names(f"{label(target)} is still connected"))
        if not isinstance(target, Link) and (names := self.circuits.ending_on(target)):
            raise Refusal(f"the circuit {names[0]} ends on {self.settings.name(target)}: delete it first")
        if alive := sorted(filter(self.links.is_alive, links)):
            raise Refusal(self.journal.with_names(f"{alive[0]} is still up"))
        if isinstance(target, Link):
            self.ports.forget(target, now)
        else:
            self.islands.arrived(target)
            self._forget({target}, "as asked", now)

    @property
    def revision(self) -> int:
        """Grows whenever there may be something new to remember."""
        closed = sum(tree.commit.closures for tree in self.trees)
        parts = self.journal, self.circuits.layer, self.peering
        return self._revision + closed + sum(part.revision for part in parts)

    @property
    def deadline(self) -> float:
        """When to call `advance` again, if nothing is heard before."""
        return min(
            self._look_again,
            self.switches.deadline,
            self.canaries.deadline,
            self._congestion.deadline,
            self.ports.due.deadline,
            self.hosts.deadline,
            self.survey.deadline,
            self.backups.slices.deadline,
            self.circuits.deadline,
            self.peering.deadline,
            self._audits.deadline,
            self.islands.deadline,
            *[tree.deadline for tree in self.trees],
        )

    @property
    def converged(self) -> bool:
        shown = self.islands.shown_links()
        return (
            not self.links.changed
            and not self.survey.is_outdated
            and all(tree.is_converged(shown) for tree in self.trees)
            and self.backups.are_current
            and self.circuits.is_converged
            and self.peering.is_converged
            and all(switch.at_rest for switch in self.switches.values() if switch.connected)
            and not any(map(self._discovery.is_deciding, self.ports.values()))
        )

    def remember(self) -> Memory:
        return remember(self, self._key)

    @property
    def _basis(self) -> object:
        return self.switches.settlements, self.journal.revision

    def _reconsider_costs(self, now: float) -> None:
        self.survey.reconsider(now)
        for tree in self.trees:
            tree.recovery.reconsider()

    def _recover(self, now: float) -> None:
        if self._speed_changes != self.links.speed_changes:
            self._speed_changes = self.links.speed_changes
            self._reconsider_costs(now)
        back_in_service = self.maintenance.step()
        if changed := self.links.take_changed():
            self._revision += 1
            self.survey.notice(changed, now)
            failed = (changed & self.mesh.links) - self.mesh.dead - self.links.alive
            idle = failed.difference(*(tree.mesh.tree for tree in self.trees))
            self.trees[0].story.tell_idle_failures(idle & self.links.keys(), now)
            if failed != idle and now > self._urgent_until:
                self._urgent_until = now + URGENT_SECONDS
                self.survey.slices.held_until = self.backups.slices.held_until = self._urgent_until
        for tree in self.trees:
            tree.recover(changed, back_in_service, now)

    def _commit(self, now: float) -> Iterator[protocol.Wave]:
        self.hosts.tidy()
        busy = [tree for tree in self.trees if tree.has_work]
        committing = [tree for tree in busy if tree.is_committing]
        for tree in committing:
            tree.open_and_close(now)
        yield from self._take_waves(now)
        for tree in committing:
            tree.turn_next_hops()
        yield from self._take_waves(now)
        restoring = not all(tree.commit.has_opened(tree.wanted) for tree in committing)
        for tree in busy:
            tree.protect(now, self._urgent_until if restoring else now)
        self.hosts.step(set().union(*(tree.commit.frozen for tree in self.trees)), now)
        yield from self._take_waves(now)
        for tree in busy:
            tree.follow_story(self.islands.shown_links, now)

    def _plan_ahead(self, now: float) -> bool:
        """What no frame waits for. True if there was any."""
        worked = self.survey.step(now)
        if not self.survey.is_outdated:
            for tree in self.trees:
                worked |= tree.home.move(now)
        return worked or self.backups.step(now)

    def _take_frames(self) -> list[protocol.SendFrame]:
        frames, self._discovery.frames = self._discovery.frames, []
        return frames

    def _take_waves(self, now: float) -> Iterator[protocol.Wave]:
        for wave in self.switches.take_waves(self._stopwatch or (lambda: now)):
            self._revision += bool(wave.batches)
            self._audits.sent(wave)
            self.canaries.wake(self.switches[wave.dpid], now)
            yield wave

    def _connect(self, event: protocol.Connected, now: float) -> None:
        switch = self.switches.get(event.dpid) or self.switches.create(event.dpid)
        if switch is None:
            text = f"{switch_label(event.dpid)} is not used: a network may have {MAX_SWITCHES} switches"
            self.journal.complain(now, "limit", text)
            return
        switch.profile = switch.profile._replace(abilities=event.abilities)
        self.switches.set_connected(switch, True)
        self.islands.arrived(switch.dpid)
        if ours := is_ours(switch.profile, event.tables):
            switch.adopt(event.tables)
        else:
            switch.wipe()
        switch.distrust_cache()
        self.canaries.stop(switch.dpid)
        self.ports.read(switch, event.ports, now)
        self._discovery.apply_pins(now, self.ports.of(switch.dpid))
        if not ours:
            self.ports.doubt_all(switch.dpid, now)
        self._resync(switch, now)
        self._audits.start(switch, now)
        self.journal.record(
            now, "switch", f"{switch} {'is back, with its tables' if ours else 'has connected'}"
        )
        if not event.abilities.fast_failover:
            self.journal.complain(
                now, "switch", f"{switch} has no fast-failover groups: its links get no wrap"
            )
        if not event.abilities.max_meter:
            self.journal.complain(
                now, "switch", f"{switch} has no meters: nothing limits what its hosts send us"
            )

    def _disconnect(self, switch: Switch, now: float) -> None:
        self.switches.set_connected(switch, False)
        self.islands.left(switch.dpid, now)
        self._audits.stop(switch.dpid)
        self.canaries.stop(switch.dpid)
        self.journal.record(now, "switch", f"{switch} has lost its control connection", logging.WARNING)

    def _audit(self, switch: Switch, tables: Tables, now: float) -> None:
        if self._audits.check(switch, tables, now):
            self.canaries.stop(switch.dpid)
            self._resync(switch, now)

    def _resync(self, switch: Switch, now: float) -> None:
        self.ports.resync(switch, now)
        self.labels.sweep(switch)
        for tree in self.trees:
            tree.resync(switch)
        self.backups.resync(switch)
        self.circuits.resync(switch, now)
        self.hosts.resync(switch)

    def _hear(self, end: End, data: bytes, now: float) -> None:
        port, header = self.ports.get(end), read_header(data)
        if port is None or header is None:
            return
        if header.is_lldp or header.is_ack:
            self._discovery.hear(port, header, data, now)
        elif port.role is Role.HOST:
            if was_at := self.hosts.see(header.eth_src, end, now):
                self._discovery.host_moved(was_at, end, now)
        elif port.link and not self.links.is_alive(port.link) and header.eth_src not in self.ports.macs:
            port.heard_a_host = True

    def _forget(self, dpids: set[Dpid], why: str, now: float) -> None:
        if not dpids:
            return
        for link in {link for dpid in dpids for link in self.ports.links_of(dpid)}:
            self.ports.forget(link, now)
        for tree in self.trees:
            tree.forget(dpids)
        self.circuits.forget(dpids)
        for dpid in dpids:
            for port in self.ports.of(dpid):
                self.ports.remove(port)
            self.hosts.remove_all(dpid)
        for dpid in sorted(dpids):
            self.switches.forget(dpid)
            self.journal.record(now, "switch", f"forgot {switch_label(dpid)}: {why}")
        self._revision += 1
