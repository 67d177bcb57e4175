"""The `domain` section: this domain's name and policy, its peers, and the ports that face them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from tieset_ctrl.config import values
from tieset_ctrl.config.document import Entry
from tieset_ctrl.config.model import Config, DomainConfig, Peer
from tieset_ctrl.domains.model import DOMAIN_NAME, MAX_BORDERS, METRICS, SCHEMES, RoutingPolicy
from tieset_ctrl.topology.model import End, parse_end

_POLICY: dict[str, Callable[[str], Any]] = {
    "scheme": values.one_of(*SCHEMES),
    "metric": values.one_of(*METRICS),
    "hold_off": values.number(0, 3600, "seconds"),
}
# key → its field of RoutingPolicy, and its least value
_CRANKBACK = {"k": ("next_hops", 1), "h1": ("tries", 1), "h2": ("crankbacks", 0)}
_PEER_KEYS = ("url", "secret", "secret_file", "ca", "mbps", "borders")
MAX_URLS = 8  # of one peer


def read_domain(
    section: Entry, rest: Config, as_client: bool, written: list[str] | None = None
) -> DomainConfig:
    """`rest` is what the other sections say. Adds each port to `written`, as the file has it."""
    keys = section.section(("name", *_POLICY, "crankback", "offers", "peers"), secret=True)
    if not keys:
        return DomainConfig()
    if "name" not in keys:
        raise section.mistake("needs a name")
    name, reader = keys["name"].read(_name), _Reader(rest, as_client)
    entries = keys["peers"].table("domains' names", _name, secret=True) if "peers" in keys else {}
    if name in entries:
        raise entries[name].mistake("has this domain's own name")
    peers = {peer: reader.peer(entry) for peer, entry in entries.items()}
    offers = frozenset(map(reader.offer, keys["offers"].items() if "offers" in keys else ()))
    if written is not None:
        written += (entry.read(str) for entry in reader.ports.values())
    return DomainConfig(name, _policy(keys), peers, offers)


def _policy(keys: Mapping[str, Entry]) -> RoutingPolicy:
    given = {key: keys[key].read(check) for key, check in _POLICY.items() if key in keys}
    for key, entry in (keys["crankback"].section(_CRANKBACK) if "crankback" in keys else {}).items():
        field, least = _CRANKBACK[key]
        given[field] = entry.read(values.whole(least, MAX_BORDERS))
    return RoutingPolicy(**given)


class _Reader:
    """Remembers the ports and the secrets so far, since each may have only one use."""

    def __init__(self, rest: Config, as_client: bool) -> None:
        self._rest = rest
        self._as_client = as_client
        self.ports: dict[End, Entry] = {}
        self._secrets = {rest.admin_token: "api.admin_token", rest.read_token: "api.read_token"}

    def peer(self, section: Entry) -> Peer:
        keys = section.section(_PEER_KEYS, secret=True)
        if "url" not in keys:
            raise section.mistake("needs a url: that of its controller's API")
        urls, secret = keys["url"].read_list(values.api_url), self._secret(section, keys)
        if not 1 <= len(set(urls)) == len(urls) <= MAX_URLS:
            raise keys["url"].mistake(f"must name from 1 to {MAX_URLS} controllers, each once")
        if "ca" in keys and not any(url.startswith("https:") for url in urls):
            raise keys["ca"].mistake("is of no use unless the url begins with https")
        cables = keys["borders"].table("cables' names", _name, secret=True) if "borders" in keys else {}
        if not cables:
            raise section.mistake("needs borders: our port on each cable to it, as in {north: s3p4}")
        return Peer(
            urls[0],
            secret,
            {cable: self._border(entry) for cable, entry in cables.items()},
            keys["mbps"].read(values.MBPS) if "mbps" in keys else None,
            keys["ca"].read_path() if "ca" in keys else None,
            urls[1:],
        )

    def offer(self, entry: Entry) -> End:
        return self._take(entry, may_be_pinned_to="host")

    def _border(self, entry: Entry) -> End:
        if len(self.ports) == MAX_BORDERS:  # the offers are read afterwards
            raise entry.mistake(f"is one too many: a domain may have {MAX_BORDERS} borders")
        return self._take(entry)

    def _take(self, entry: Entry, may_be_pinned_to: str | None = None) -> End:
        end = entry.read(_port)
        if (first := self.ports.setdefault(end, entry)) is not entry:
            raise entry.mistake(f"repeats {end}, which is {first.key} on line {first.line}")
        switch = self._rest.switches.get(end.dpid)
        if switch and (role := switch.ports.get(end.port)) not in (None, may_be_pinned_to):
            raise entry.mistake(f"names {end}, which `switches` pins to the role {role}")
        if link := next((link for link in self._rest.links if end in link), None):
            raise entry.mistake(f"names {end}, which is an end of links.{link.id}")
        return end

    def _secret(self, section: Entry, keys: Mapping[str, Entry]) -> str:
        given = [keys[key] for key in ("secret", "secret_file") if key in keys]
        if len(given) != 1:
            raise section.mistake("needs either secret or secret_file, with the same secret in both domains")
        entry = given[0]
        if "secret" in keys:
            secret = entry.read(values.token)
        elif self._as_client and not os.access(entry.read_path(), os.R_OK):
            return ""
        else:
            secret = entry.read(lambda _: values.token_in(entry.read_path()))
        if (first := self._secrets.setdefault(secret, entry.key)) != entry.key:
            raise entry.mistake(f"must differ from {first}, or either holder could pass for the other")
        return secret


def _name(text: str) -> str:
    if not DOMAIN_NAME.fullmatch(text):
        raise ValueError("must be 1 to 32 small letters, digits or dashes, the first not a dash")
    return text


def _port(text: str) -> End:
    with suppress(ValueError):
        if 1 <= (end := parse_end(text)).port <= values.MAX_PORT:
            return end
    raise ValueError("must be a port such as s3p4: `s`, the dpid in hex, `p` and the port's number")
