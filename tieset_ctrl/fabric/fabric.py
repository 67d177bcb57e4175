"""Wires the parts together. `handle` takes what switches say; `advance` decides, and gives the commands."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator

from tieset_ctrl.config import Config
from tieset_ctrl.errors import Refusal
from tieset_ctrl.fabric import protocol
from tieset_ctrl.fabric.audits import Audits
from tieset_ctrl.fabric.commit import Commit
from tieset_ctrl.fabric.discovery import Discovery
from tieset_ctrl.fabric.home import Home
from tieset_ctrl.fabric.hosts import Hosts
from tieset_ctrl.fabric.islands import Islands
from tieset_ctrl.fabric.journal import Journal
from tieset_ctrl.fabric.links import Links, LinkState
from tieset_ctrl.fabric.maintenance import Maintenance, label
from tieset_ctrl.fabric.memory import LinkMemory, Memory, Target
from tieset_ctrl.fabric.port import Role
from tieset_ctrl.fabric.ports import PORT_DOWN, Ports
from tieset_ctrl.fabric.probes import Prober, read_header
from tieset_ctrl.fabric.protection import Protection
from tieset_ctrl.fabric.recovery import Recovery
from tieset_ctrl.fabric.settings import Settings
from tieset_ctrl.fabric.story import Story
from tieset_ctrl.fabric.switch import Switch
from tieset_ctrl.fabric.switches import Switches
from tieset_ctrl.pipeline.entries import Tables
from tieset_ctrl.pipeline.layout import MAX_SWITCHES
from tieset_ctrl.pipeline.observe import is_ours
from tieset_ctrl.topology.model import Dpid, End, Link, switch_label

# A wrap works only if both ends see their port go down. This is how long the second may take to say so.
SECOND_END_GRACE = 0.1
# New wraps are most of a recovery's flow-mods. They wait, this long at most, for those that restore traffic.
URGENT_SECONDS = 0.15


class Fabric:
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
        self.commit = Commit(switches)
        self.protection = Protection(switches, links, journal)
        self._story = Story(journal, links, self.commit, stopwatch)
        self._recovery = Recovery(settings, switches, links, self.protection, self._story)
        self.mesh = self._recovery.mesh
        self.home = Home(settings, switches, links, self._recovery, self.commit, self._story)
        self.maintenance = Maintenance(
            switches, ports, links, self.mesh, self.commit, self.protection, journal
        )
        prober = Prober(memory.key)
        self._discovery = Discovery(
            settings, switches, ports, links, journal, prober, first_nonce, self.hosts.any_on
        )
        self._audits = Audits(settings, switches, ports, journal)
        self.islands = Islands(switches, links)
        self._revision = 0
        self._stopwatch = stopwatch
        self._key = memory.key
        self._look_again = math.inf
        self._urgent_until = -math.inf
        self._recall(memory, now)

    def handle(self, event: protocol.Event, now: float) -> None:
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
                self.switches.confirm(self.switches[dpid], wave, now)
            case protocol.PortsRead(dpid, infos) if dpid in self.switches:
                self.ports.read(self.switches[dpid], infos, now)
            case protocol.TablesRead(dpid, tables) if dpid in self.switches:
                self._audit(self.switches[dpid], tables, now)
            case protocol.Rejected(dpid, reason) if dpid in self.switches:
                self._audits.rejected(self.switches[dpid], reason, now)
            case protocol.Disconnected(dpid) if dpid in self.switches:
                self._disconnect(self.switches[dpid], now)

    def advance(self, now: float) -> Iterator[protocol.Command]:
        """Commands come most urgent first. Send each as it comes, and take them all."""
        self._look_again = math.inf
        for switch in self.switches.tick(now):
            self.journal.complain(
                now, "switch", f"{switch} does not answer; changes go round it where they can"
            )
        self._discovery.tick(now)
        self._forget(self.islands.take_abandoned(now), "nothing has led to it for an hour", now)
        self.maintenance.step()
        if changed := self.links.take_changed():
            self._revision += 1
            self.commit.is_idle = False
            self.home.notice(changed, now)
            if now > self._urgent_until and not all(map(self.links.is_alive, changed & self.mesh.tree)):
                self._urgent_until = now + URGENT_SECONDS
                self.home.hold_search(self._urgent_until)
        self._recovery.step(changed, now)
        yield from self._take_frames()
        yield from self._commit(now)
        if self.home.search(now) | self.home.move(now):
            self._look_again = now
        while self._discovery.suspect_switches:
            self._audits.read_soon(self._discovery.suspect_switches.pop(), now)
        yield from self._audits.take_reads(now)

    def reconfigure(self, config: Config, now: float) -> None:
        if config == self.settings.config:
            return
        self.settings.config = config
        self.journal.record(now, "config", "the configuration has changed")
        self._discovery.apply_pins(now, self.ports.values())
        self._recovery.reconsider()
        self.home.reconsider(now)
        for switch in self.switches.values():
            if switch.profile.idle_timeout != config.idle_timeout:
                switch.set_idle_timeout(config.idle_timeout)

    def forget(self, target: Target, now: float) -> None:
        """For what has gone for good. Anything else would be found again at once."""
        self.maintenance.require_known(target)
        links = [target] if isinstance(target, Link) else self.ports.links_of(target)
        if not isinstance(target, Link) and self.switches[target].connected:
            raise Refusal(self.journal.with_names(f"{label(target)} is still connected"))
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
        return self._revision + self.journal.revision

    @property
    def deadline(self) -> float:
        """When to call `advance` again, if nothing is heard before."""
        parts = (
            self.switches,
            self.ports.due,
            self.hosts,
            self.home,
            self._recovery.held,
            self._audits,
            self.islands,
        )
        return min(self._look_again, *(part.deadline for part in parts))

    @property
    def converged(self) -> bool:
        shown = self.islands.shown_links()
        wanted = (self.mesh.tree - self.mesh.dead) & shown
        return (
            not self.links.changed
            and self.links.out_of_service & self.mesh.links <= self.mesh.dead
            and self.commit.unicast.open & shown == wanted == self.commit.flooding.open & shown
            and self.protection.pending.isdisjoint(shown)
            and self.home.is_reached(shown)
            and not self._recovery.held
            and all(switch.at_rest for switch in self.switches.values() if switch.connected)
            and not any(map(self._discovery.is_deciding, self.ports.values()))
        )

    def remember(self) -> Memory:
        tree, opened, flooding = self.mesh.tree, self.commit.unicast.open, self.commit.flooding.open
        links = {
            link: LinkMemory(
                state.mbps, link in self.links.alive, link in tree, link in opened, link in flooding
            )
            for link in self.mesh.links
            if (state := self.links.get(link))
        }
        wraps = {
            wrap: self.protection.is_headed(wrap)
            for wraps in self.protection.wraps.values()
            for wrap in wraps
        }
        numbers = {dpid: switch.profile.number for dpid, switch in self.switches.items()}
        drained = frozenset(each for each in self.maintenance.drained if each in links or each in numbers)
        hosts, events = dict(self.hosts.places), dict(self.journal.events)
        return Memory(self._key, numbers, links, wraps, hosts, self.protection.last_label, drained, events)

    def _recall(self, memory: Memory, now: float) -> None:
        for dpid, number in memory.switches.items():
            self.switches.create(dpid, number)
            self.islands.left(dpid, now)
        for link, remembered in memory.links.items():
            self.links[link] = LinkState(remembered.mbps, confirmed=False, cause=PORT_DOWN)
            if remembered.alive:
                self.links.alive.add(link)
            self.ports.attach(link)
            if remembered.open:
                self.commit.unicast.let_through(link)
            if remembered.flooding:
                self.commit.flooding.let_through(link)
        self._recovery.restore(link for link, remembered in memory.links.items() if remembered.in_tree)
        self.maintenance.drained |= memory.drained
        self.maintenance.step()
        self._recovery.restore_failures()
        self.home.restore(now)
        for wrap, headed in memory.wraps.items():
            self.protection.restore(wrap, headed)
        self.protection.reconsider(self.protection.wraps.keys())
        self.protection.last_label = memory.last_label or self.protection.last_label
        for mac, end in memory.hosts.items():
            self.hosts.place(mac, end)
        self._discovery.apply_pins(now, self.ports.values())

    def _commit(self, now: float) -> Iterator[protocol.Wave]:
        self.hosts.tidy()
        if self.mesh.touched or self.protection.has_work or not self.commit.is_idle or self._story.is_waiting:
            yield from self._follow_the_agents(now)
        self.hosts.step(self.commit.frozen, now)
        yield from self._take_waves(now)

    def _follow_the_agents(self, now: float) -> Iterator[protocol.Wave]:
        mesh, commit, protection = self.mesh, self.commit, self.protection
        wanted = mesh.tree - mesh.dead
        if mesh.touched or not commit.is_idle:
            commit.open_and_close(
                mesh.tree, mesh.dead, lambda link: self._carries(link, now), self._is_proven
            )
            yield from self._take_waves(now)
            commit.turn_next_hops(wanted)
            yield from self._take_waves(now)
        protection.reconsider(mesh.touched)
        mesh.touched.clear()
        if lost := self._recovery.lost:
            protection.reconsider({wrap.link for wrap in protection.wraps_over(lost)})
            lost.clear()
        if now < self._urgent_until and not commit.floods_on(wanted):
            self._look_again = min(self._look_again, self._urgent_until)
        else:
            protection.step(wanted, commit.unicast.open, self._recovery.wrap_path, now)
        yield from self._take_waves(now)
        self._story.follow(
            wanted, lambda: protection.pending.isdisjoint(wanted & self.islands.shown_links()), now
        )

    def _take_frames(self) -> list[protocol.SendFrame]:
        frames, self._discovery.frames = self._discovery.frames, []
        return frames

    def _take_waves(self, now: float) -> Iterator[protocol.Wave]:
        for wave in self.switches.take_waves(self._stopwatch or (lambda: now)):
            self._revision += bool(wave.batches)
            self._audits.sent(wave)
            yield wave

    def _is_proven(self, link: Link) -> bool:
        return self.links[link].confirmed

    def _carries(self, link: Link, now: float) -> bool:
        """Whether frames sent to this link still arrive, over the link itself or round its wrap."""
        state = self.links.get(link)
        if state is None:
            return False
        if link in self.links.alive:  # a drained link works until all that can replace it has
            return self.links.is_usable(link) or self.commit.is_under_way(self.mesh.tree - self.mesh.dead)
        if state.cause != PORT_DOWN or not self.protection.protects(link):
            return False
        if not any(self.ports[end].up and self.switches.is_responsive(end.dpid) for end in link):
            return True
        # One end is up: it has yet to report the failure, or never will, or the link is already back.
        waiting_until = max(self.ports[end].changed_at for end in link) + SECOND_END_GRACE
        if now < waiting_until:
            self._look_again = min(self._look_again, waiting_until)
        return now < waiting_until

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
        self.journal.record(now, "switch", f"{switch} has lost its control connection", logging.WARNING)

    def _audit(self, switch: Switch, tables: Tables, now: float) -> None:
        if self._audits.check(switch, tables, now):
            self._resync(switch, now)

    def _resync(self, switch: Switch, now: float) -> None:
        self.ports.resync(switch, now)
        self.commit.resync(switch, self.ports.links_of(switch.dpid))
        self.protection.resync(switch)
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
        self.protection.forget_switches(dpids)
        self.commit.forget(dpids)
        for dpid in dpids:
            for port in self.ports.of(dpid):
                self.ports.remove(port)
            self.hosts.remove_all(dpid)
        for dpid in sorted(dpids):
            self.switches.forget(dpid)
            self.journal.record(now, "switch", f"forgot {switch_label(dpid)}: {why}")
        self._revision += 1
