"""How the commands read and write a circuit's ends, paths and rates."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from tieset_ctrl.circuits.model import NAME, VLANS, switches_on
from tieset_ctrl.cli.inventory import Inventory, Json
from tieset_ctrl.config import values
from tieset_ctrl.domains.model import DOMAIN_NAME
from tieset_ctrl.errors import UserError
from tieset_ctrl.quantities import figure
from tieset_ctrl.topology.model import End, format_dpid, parse_link

SHORT = ("partial", "down")

_END = re.compile(
    rf"(?:(?:(?P<domain>{DOMAIN_NAME.pattern})/)?s(?P<dpid>[0-9a-f]{{1,16}})p|(?P<switch>.+):)"
    r"(?P<port>[0-9]+)(?:\.(?P<vlan>[0-9]+))?"
)
_INTERFACE = re.compile(r"(?:[^/]+:)?[^\W\d][\w.@-]*?(?:\.(?P<vlan>[0-9]+))?")


class WrittenEnd(NamedTuple):
    switch: str
    port: int
    vlan: int | None
    domain: str | None  # then `switch` is a dpid, since a domain keeps its switches' names to itself
    text: str = ""  # the port as it was written, without the VLAN

    def resolve(self, network: Inventory) -> Json:
        if self.domain:
            return {"dpid": self.switch, "port": self.port, "vlan": self.vlan, "domain": self.domain}
        text, vlan = self.text or f"{self.switch}:{self.port}", self.vlan
        if vlan and network.has_port(whole := f"{text}.{vlan}"):  # Linux names a VLAN's interface so
            if network.has_port(text):
                raise UserError(f"{whole!r} could be an interface, or a VLAN of {text}: write SWITCH:PORT")
            text, vlan = whole, None
        end = network.find_port(text)
        return {"dpid": format_dpid(end.dpid), "port": end.port, "vlan": vlan, "domain": None}


def read_end(text: str) -> WrittenEnd:
    if not (found := _END.fullmatch(text) or _INTERFACE.fullmatch(text)):
        raise ValueError(
            "is not an end: write SWITCH:PORT or SWITCH:PORT.VLAN, such as Tokyo:3.100 or s1p3, or an "
            "interface; or for another domain, the likes of east/s1p3.100"
        )
    vlan = _part("VLAN", values.whole(VLANS[0], VLANS[-1]), found["vlan"]) if found["vlan"] else None
    port = text.removesuffix(f".{found['vlan']}") if vlan else text
    if found.re is _INTERFACE:
        return WrittenEnd("", 0, vlan, None, port)
    return WrittenEnd(
        found["switch"] or format_dpid(int(found["dpid"], 16)),
        _part("port", values.whole(1, values.MAX_PORT), found["port"]),
        vlan,
        found["domain"],
        port,
    )


def _part(noun: str, check: Callable[[str], int], text: str) -> int:
    try:
        return check(text)
    except ValueError as error:
        raise ValueError(f"has a wrong {noun}: it {error}") from None


def read_name(text: str) -> str:
    if not NAME.fullmatch(text):
        raise ValueError(
            "must be 1 to 64 letters, digits, dots, dashes or underscores, the first a letter or digit"
        )
    return text


def read_any_name(text: str) -> str:
    """Another domain's circuit is SOURCE~NAME."""
    source, tilde, name = text.partition("~")
    read_name(name if tilde and DOMAIN_NAME.fullmatch(source) else text)
    return text


def end_name(network: Inventory, end: Json) -> str:
    """As `read_end` takes it."""
    vlan = f".{end['vlan']}" if "vlan" in end else ""
    if "domain" in end:
        return f"{end['domain']}/{End(int(end['dpid'], 16), end['port'])}{vlan}"
    return f"{network.name(end['dpid'])}:{end['port']}{vlan}"


def route(network: Inventory, circuit: Json, path: Json) -> str:
    dpids = switches_on(tuple(map(parse_link, path["links"])), int(circuit["a"]["dpid"], 16))
    return " - ".join(network.name(format_dpid(dpid)) for dpid in dpids)


def rate(mbps: float) -> str:
    return figure(mbps)


def state(circuit: Json) -> str:
    return str(circuit["state"].upper() if circuit["state"] in SHORT else circuit["state"])
