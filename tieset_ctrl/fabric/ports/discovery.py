"""Probing: which ports are trunks, which face hosts, which would make a loop, and which links still work.

- Two ports that hear each other's LLDP are a link.
- A SYN is answered by the far switch's own tables, so an ACK proves a link even when that switch has lost its
  controller. Any other ACK shows two of our ports on one segment, and only one of them may forward.
- A border sends only SYN, which the other domain's switch answers. It works while any ACK comes back.
- A port that neither hears nor is answered for three rounds faces hosts. One round is enough for an edge
  port, and for one that hears a host that it had before. The frames that such a port reported meanwhile go
  on.

A round counts only once its switch has confirmed it, so no delay in the controller or on the control network
is read as silence. A port is judged only by what arrives on it, so a host can harm no port but its own.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import islice

from tieset_ctrl import events
from tieset_ctrl.fabric.core import protocol
from tieset_ctrl.fabric.core.part import Reconfigured, Restored, Turn, handles
from tieset_ctrl.fabric.core.protocol import InjectFrame, SendFrame
from tieset_ctrl.fabric.ports.arp import sender_ip
from tieset_ctrl.fabric.ports.context import Context, Feature
from tieset_ctrl.fabric.ports.notices import (
    AckHeard,
    AddressClaimed,
    DoubleTagDropped,
    FloodHeld,
    HostHeard,
    HostReturned,
    LoopSuspected,
    PortReserved,
    RolesPinned,
    RoundMissed,
)
from tieset_ctrl.fabric.ports.port import MOST_HELD, ROUNDS, Port, Role
from tieset_ctrl.fabric.ports.probes import Header, Prober, read_header
from tieset_ctrl.fabric.switches.notices import SwitchConnected, TablesSuspected
from tieset_ctrl.pipeline.facts import Listen, Source
from tieset_ctrl.pipeline.layout import DOUBLE_TAG_MAC, Table, read_stamp
from tieset_ctrl.topology.model import End, Link

LISTEN_INTERVAL = 0.1  # between a new port's rounds
QUICK_INTERVAL = 0.01  # for the answer to a quick port's one round
RETRY_INTERVAL = 0.02
BLOCKED_INTERVAL = 0.5  # on a blocked port or a dead link
HOST_INTERVAL = 2.0
# Intervals stretch in a large network, to stay within these rounds a second.
LINK_BUDGET = 400
HOST_BUDGET = 100
RETRY_BUDGET = 50_000
VISITS_IN_A_TURN = 1000
SWITCHES_ON_A_BEAT = 32
MOVE_MEMORY = 5.0
NEVER_TRUNKS = ("host", "disabled", "border")
SILENT = "no answer to probes"


class Discovery(Feature):
    """Decides each port's role from its probes. It owns only the frames that wait to be sent."""

    def __init__(self, context: Context, prober: Prober) -> None:
        super().__init__(context)
        self._prober = prober
        self._frames: list[SendFrame] = []
        self._injected: list[InjectFrame] = []

    @property
    def deadline(self) -> float:
        return self._ports.due.deadline

    @property
    def is_settled(self) -> bool:
        trunks = {link for link in self._links.alive if self._links[link].confirmed}
        return not any(
            self.is_deciding(port)
            for port in self._ports.values()
            if (port.link not in trunks if port.link else port.role is not Role.HOST)
        )

    def advance(self, now: float) -> Turn:
        for end in islice(self._ports.due.take_due(now), VISITS_IN_A_TURN):
            if (delay := self._visit(self._ports[end], now)) is not None:
                self._ports.due.set(end, now + delay)
        frames, self._frames = self._frames, []
        yield from frames
        if self._injected:
            yield None  # the port opens first
            injected, self._injected = self._injected, []
            yield from injected

    @handles(Restored, Reconfigured)
    def _pin_all(self, _: object, now: float) -> None:
        self.apply_pins(now, self._ports.values())

    @handles(SwitchConnected)
    def _pin_switch(self, notice: SwitchConnected, now: float) -> None:
        self.apply_pins(now, self._ports.of(notice.switch.dpid))

    @handles(RolesPinned)
    def _pin_as_in_database(self, notice: RolesPinned, now: float) -> None:
        self.apply_pins(now, self._ports.of(notice.dpid))

    @handles(PortReserved)
    def _pin_port(self, notice: PortReserved, now: float) -> None:
        if port := self._ports.get(notice.end):
            self.apply_pins(now, [port])

    @handles(protocol.FrameIn)
    def _sort_frame(self, message: protocol.FrameIn, now: float) -> None:
        port, header = self._ports.get(message.end), read_header(message.data)
        if port is None or header is None:
            return
        if header.is_lldp or header.is_ack:
            self.hear(port, header, message.data, now)
        elif header.eth_dst == DOUBLE_TAG_MAC:
            self._bus.publish(DoubleTagDropped(port.end))
        elif port.link:
            is_host = not header.vlan and header.eth_src not in self._ports.macs  # a tag may be our own
            is_host &= header.eth_src != 0  # Open vSwitch sends one as it starts, to try its datapath
            port.heard_a_host |= is_host and not self._links.is_alive(port.link)
        elif port.role is Role.HOST or not (port.echoes or port.heard or self._may_not_serve_hosts(port)):
            heard = HostHeard(header.eth_src, port.end, header.vlan)
            if message.table != Table.ARP:  # which has only the hosts that the switch knows
                self._bus.publish(heard)
            if port.role is Role.HOST and (ip := sender_ip(message.data)):
                self._bus.publish(AddressClaimed(heard, ip))
            if message.table == Table.VLAN_HOST:
                self._bus.publish(FloodHeld(heard, message.data))
            elif message.table == Table.PORT and port.role is not Role.HOST:
                port.held = [*port.held, message.data][-MOST_HELD:]
            elif message.table == Table.PORT and port.is_quick:  # its cache has yet to learn that it is open
                self._injected.append(InjectFrame(*port.end, message.data))

    @handles(HostReturned)
    def _hurry(self, notice: HostReturned, now: float) -> None:
        port = self._ports.get(notice.end)
        if port and port.role is Role.LISTENING and not port.is_quick and port.rounds <= ROUNDS:
            port.is_quick = True
            self._ports.due.set_no_later(port.end, max(now, port.probed_at + QUICK_INTERVAL))

    def is_deciding(self, port: Port) -> bool:
        is_away = port.end.dpid in self._switches.absent or port.end.dpid in self._switches.stalled
        if not port.up or is_away or self._is_border(port):
            return False
        if port.link:
            if self._links.is_alive(port.link):
                return not self._links[port.link].confirmed
            return port.rounds < ROUNDS or port.on_blank_switch
        if self._may_not_serve_hosts(port):
            return port.rounds < ROUNDS
        return port.role is Role.LISTENING and port.blocked_by is None

    def apply_pins(self, now: float, ports: Iterable[Port]) -> None:
        """Take from each port a role that its pin no longer allows it."""
        for port in ports:
            if port.link and self._settings.pinned_role(port.end) in NEVER_TRUNKS:
                self._ports.forget(port.link, now)
            elif port.role is Role.HOST and self._may_not_serve_hosts(port):
                self._ports.set_role(port, Role.LISTENING)
                self._ports.due.set(port.end, now)

    def _may_not_serve_hosts(self, port: Port) -> bool:
        return self._settings.pinned_role(port.end) in ("trunk", "disabled", "border")

    def _is_border(self, port: Port) -> bool:
        return self._settings.pinned_role(port.end) == "border"

    def _has_hosts(self, end: End) -> bool:
        facts = self._switches[end.dpid].setup.facts
        is_host_port = end in self._ports.host_ports
        return is_host_port and any(isinstance(fact, Source) and fact.port == end.port for fact in facts)

    @handles(LoopSuspected)
    def _look_for_loop(self, notice: LoopSuspected, now: float) -> None:
        new = notice.new
        for port in (self._ports[end] for end in notice if end in self._ports):
            self._ports.due.set_no_later(port.end, max(now, port.probed_at + LISTEN_INTERVAL))
        self._ports[new].host_moved_at = now
        self._block_if_looped(self._ports[new], now)

    def hear(self, port: Port, header: Header, data: bytes, now: float) -> None:
        probe = self._prober.read(header, data)
        sender = self._ports.get(probe.sender) if probe else None
        if not (probe and sender and port.up and probe.nonce in sender.nonces):
            return
        if sender is port and header.epoch is not None:
            self._bus.publish(AckHeard(port, header.epoch))
        if self._is_border(port):
            port.rounds = 0 if header.is_ack and sender is port else port.rounds
        elif header.is_lldp and sender is not port:
            self._hear_lldp(port, sender, probe.nonce, now)
        elif header.is_ack and sender is port:
            self._hear_ack(port, header, probe.nonce, now)
        self._block_if_looped(port, now)

    def _hear_lldp(self, port: Port, sender: Port, nonce: int, now: float) -> None:
        is_news = port.heard.get(sender.end) != nonce
        port.heard = {end: heard for end, heard in port.heard.items() if self._is_current(end, heard)}
        port.heard[sender.end] = nonce
        if not self._may_link(port, sender):
            return
        if sender.heard.get(port.end) in port.nonces:
            self._ports.prove(Link.between(port.end, sender.end), now)
        elif is_news:
            self._frames.append(self._sender.lldp(port))

    def _may_link(self, one: Port, other: Port) -> bool:
        if one.end.dpid == other.end.dpid:
            return False
        for port, peer in ((one, other), (other, one)):
            if port.link and port.peer != peer.end and self._links.is_alive(port.link):
                return False
            if port.on_shared_segment or self._settings.pinned_role(port.end) in NEVER_TRUNKS:
                return False
            # Hosts would be cut off, and it may be they who carry the probes across.
            if self._has_hosts(port.end) and not peer.on_blank_switch:
                return False
        return True

    def _hear_ack(self, port: Port, header: Header, nonce: int, now: float) -> None:
        stamp = read_stamp(self._switches[port.end.dpid].profile.network, header.eth_src)
        switch = self._switches.by_number.get(stamp[0]) if stamp else None
        if not (stamp and switch):
            return
        answerer = End(switch.dpid, stamp[1])
        if port.link and answerer == port.peer:
            if self._links.is_alive(port.link):
                port.rounds = self._ports[answerer].rounds = 0
                self._links.prove(port.link)
            elif not self._switches.is_responsive(switch.dpid):  # it cannot report our LLDP
                self._ports.prove(port.link, now)
        elif answerer in self._ports or not switch.connected:
            port.echoes = {end: echo for end, echo in port.echoes.items() if echo in port.nonces}
            if answerer not in port.echoes and answerer in self._ports.host_ports:
                self._ports.due.set_no_later(answerer, now + RETRY_INTERVAL)  # it may be the one to give way
            if len(port.echoes) < len(self._ports):
                port.echoes[answerer] = nonce
            port.on_shared_segment |= len(port.echoes) > 1 and not port.link

    def _visit(self, port: Port, now: float) -> float | None:
        """Judge the port by its rounds so far, and start the next. Gives the time until the next visit."""
        switch = self._switches[port.end.dpid]
        if port.info is None and port.link is None:
            if switch.connected and switch.may_be_open(port.end.port):
                return BLOCKED_INTERVAL
            self._ports.remove(port)
            return None
        if not port.up or not switch.connected:
            return None
        alive = port.link is not None and self._links.is_alive(port.link)
        if switch.confirmed_change_set < port.change_set or not (alive or switch.sure(Listen(port.end.port))):
            retry = (
                QUICK_INTERVAL / 2
                if self._is_quick(port)
                else max(RETRY_INTERVAL, len(self._ports) / RETRY_BUDGET)
            )
            return retry if self._switches.is_responsive(switch.dpid) else BLOCKED_INTERVAL
        if port.link and alive:
            return self._check_link(port, port.link, now)
        if self._is_border(port):
            self._start_check(port, now)
            return self._on_beat(port, self._settings.config.probe_interval, now)
        if is_quick := port.rounds > 0 and self._is_quick(port):
            port.is_quick, port.on_blank_switch = True, False
            self._injected += (InjectFrame(*port.end, data) for data in port.held)
            self._ports.set_role(port, Role.HOST)
        elif port.rounds >= ROUNDS:
            self._classify(port, now)
        if is_quick or port.rounds >= ROUNDS:
            port.held.clear()
        self._start_round(port, now, self._sender.syn, self._sender.lldp)
        if self._is_quick(port):
            return QUICK_INTERVAL
        if port.role is Role.HOST and (port.rounds > ROUNDS or not port.is_quick):
            return self._on_beat(port, max(HOST_INTERVAL, len(self._ports.host_ports) / HOST_BUDGET), now)
        return LISTEN_INTERVAL if port.rounds <= ROUNDS else BLOCKED_INTERVAL

    def _is_quick(self, port: Port) -> bool:
        """Any sign of another of our ports sends it the long way."""
        return (
            (port.is_quick or self._settings.is_edge(port.end))
            and port.role is Role.LISTENING
            and not (port.echoes or port.heard or port.blocked_by or self._may_not_serve_hosts(port))
            and not self._switches[port.end.dpid].may_be_open(port.end.port)
        )

    def _check_link(self, port: Port, link: Link, now: float) -> float:
        # An ACK crosses both ways, so one end is enough.
        left_to_peer = port.end == link.b and self._switches.is_responsive(link.a.dpid)
        if left_to_peer or any(map(self._switches.refuses_probes, link)):
            port.rounds = 0
        elif port.rounds >= ROUNDS:
            self._ports.lose(link, SILENT, now)
            for end in link:
                self._bus.publish(TablesSuspected(end.dpid))
            return LISTEN_INTERVAL
        else:
            self._start_check(port, now)
        return self._on_beat(
            port, max(self._settings.config.probe_interval, len(self._links) / LINK_BUDGET), now
        )

    def _on_beat(self, port: Port, interval: float, now: float) -> float:
        """A switch's ports share one beat, and so one barrier. So do many switches.

        Waking costs more than probing does, both here and where one Open vSwitch runs many bridges.
        """
        phase = self._switches[port.end.dpid].profile.number // SWITCHES_ON_A_BEAT * 0.618 % 1
        return (math.ceil(now / interval - phase + 0.5) + phase) * interval - now

    def _classify(self, port: Port, now: float) -> None:
        if port.link:
            # While the far switch lives on with its tables, this is the same network, with one link silent.
            peer = self._ports[port.link.far(port.end.dpid)]
            survives = self._switches[peer.end.dpid].connected and not peer.on_blank_switch
            if port.heard_a_host or (port.on_blank_switch and not survives):
                self._ports.forget(port.link, now)
            else:
                port.on_blank_switch = False
        elif self._may_not_serve_hosts(port):
            port.on_blank_switch = False
        elif port.role is Role.LISTENING and not self._switches[port.end.dpid].may_be_open(port.end.port):
            if superior := self._superior(port, now):
                # Two new ports that answer each other are most likely a link whose LLDP is late.
                is_new = superior in self._ports and self._ports[superior].role is Role.LISTENING
                if port.rounds > ROUNDS + 1 or not is_new:
                    self._report_block(port, superior, now)
            elif port.rounds > ROUNDS:
                # In the long wait since its last round, another port may have heard it and taken over.
                port.rounds = ROUNDS - 1
            else:
                if port.blocked_by:
                    self._event_log.record(now, events.EventPort(change="unblocked", port=str(port.end)))
                port.blocked_by, port.on_blank_switch = None, False
                self._ports.set_role(port, Role.HOST)

    def _block_if_looped(self, port: Port, now: float) -> None:
        if port.role is Role.HOST and (superior := self._superior(port, now)):
            self._ports.set_role(port, Role.LISTENING)
            self._report_block(port, superior, now)
            self._ports.due.set_no_later(port.end, now + BLOCKED_INTERVAL)

    def _report_block(self, port: Port, superior: End, now: float) -> None:
        if port.blocked_by is None:
            self._event_log.record(
                now, events.EventLoop(change="blocked", port=str(port.end), other_port=str(superior))
            )
        port.blocked_by, port.on_blank_switch, port.is_quick = superior, False, False

    def _superior(self, port: Port, now: float) -> End | None:
        """A port of ours on the same segment, to which this one must give way."""
        echoes = {end for end, nonce in port.echoes.items() if nonce in port.nonces}
        for end in sorted(echoes):
            other = self._ports.get(end)
            if other and other.role is Role.LISTENING and self._may_not_serve_hosts(other):
                continue  # that one will never forward
            if other is None or other is port or (other.role, end) < (port.role, port.end):
                return end
            if not self._switches.is_responsive(end.dpid):  # that one cannot be made to give way
                return end
        # A cable that works one way gives no echo. On a port in service, LLDP alone could be a host's replay.
        if port.role is Role.LISTENING or now - port.host_moved_at < MOVE_MEMORY:
            heard = (end for end, nonce in port.heard.items() if self._is_current(end, nonce))
            return min((end for end in heard if end not in echoes), default=None)
        return None

    def _is_current(self, sender: End, nonce: int) -> bool:
        return sender in self._ports and nonce in self._ports[sender].nonces

    def _start_check(self, port: Port, now: float) -> None:
        self._start_round(port, now, self._sender.syn)
        if port.rounds == 2:
            self._bus.publish(RoundMissed(port))

    def _start_round(self, port: Port, now: float, *kinds: Callable[[Port], SendFrame]) -> None:
        self._sender.renew_nonce(port)
        port.rounds += 1
        port.probed_at = now
        port.change_set = self._switches[port.end.dpid].ask_confirmation()
        self._frames += (kind(port) for kind in kinds)
