"""The IPv4 addresses that hosts give as their own in ARP. They only help people to find a host."""

from __future__ import annotations

from ipaddress import IPv4Address

from tieset_ctrl.fabric.core.part import Part, handles
from tieset_ctrl.fabric.edge.vlans import Vlans
from tieset_ctrl.fabric.hosts.hosts import HostChanged, Hosts
from tieset_ctrl.fabric.ports.notices import AddressClaimed
from tieset_ctrl.pipeline.entries import HostKey, host_key, read_host_key

MOST_ADDRESSES = 16  # of one host; one that answers ARP for others may claim any number


class IpAddresses(Part):
    """Owns the addresses of each known host. In one VLAN, an address is the last claimant's."""

    def __init__(self, hosts: Hosts, vlans: Vlans) -> None:
        self.of: dict[HostKey, list[IPv4Address]] = {}  # the oldest first
        self._owners: dict[tuple[int | None, IPv4Address], HostKey] = {}
        self._hosts = hosts
        self._vlans = vlans

    @handles(AddressClaimed)
    def _learn(self, notice: AddressClaimed, now: float) -> None:
        vlan, ip = notice.heard.vlan if self._vlans.in_use else None, notice.ip
        host, owner = host_key(notice.heard.mac, vlan), self._owners.get((vlan, ip))
        if host == owner or host not in self._hosts.places:
            return
        if owner is not None:
            self.of[owner].remove(ip)
        self._owners[vlan, ip] = host
        self.of.setdefault(host, []).append(ip)
        if len(self.of[host]) > MOST_ADDRESSES:
            del self._owners[vlan, self.of[host].pop(0)]

    @handles(HostChanged)
    def _forget(self, notice: HostChanged, now: float) -> None:
        if notice.host not in self._hosts.places:
            for ip in self.of.pop(notice.host, ()):
                del self._owners[read_host_key(notice.host)[1], ip]
