"""What `links` prints at Mininet's prompt."""

from __future__ import annotations

import re
from collections import Counter

from tieset_ctrl.topology.readers.draft import Draft
from tieset_ctrl.topology.readers.faults import at, fault, listed, quoted
from tieset_ctrl.topology.readers.rows import check_lines

LINK = r"([^\s<]+)-eth(\d+)<->([^\s<]+)-eth(\d+)"


def read_mininet_links(text: str, draft: Draft) -> None:
    check_lines(lines := text.split("\n"))
    links = []
    for line, content in enumerate(map(str.strip, lines), 1):
        if len(content) < 1000 and (found := re.fullmatch(rf"{LINK}(?:\s+(\(.*\)))?", content)):
            links.append((line, found))
        elif content and not re.match(r"\w+>|#|\*\*\*|```", content):  # the prompt, or Mininet's log
            raise fault(line, f"expected a link such as s1-eth1<->s2-eth1, but found {quoted(content)}")
    # Mininet numbers a host's ports from 0, and a switch's from 1.
    ends = [(found[side], found[side + 1]) for _, found in links for side in (1, 3)]
    hosts = {name: None for name, port in ends if port == "0" or re.fullmatch(r"h\d+", name)}
    if hosts:
        draft.note(f"without the hosts {listed(hosts)}")
    for name, count in Counter(name for name, _ in ends).items():
        if name in hosts and count > 1:
            draft.warn(f"{quoted(name)} has {count} links, but is left out as a host")
    for line, found in links:
        source, near, target, far, status = found.groups("")
        for name in (source, target):
            if name not in hosts and not draft.has_node(name):
                draft.add_node(line, name, {})
        if source not in hosts and target not in hosts:
            if "MISSING" in status:
                draft.warn(at(line, "counted a link whose interface is missing"))
            draft.add_link(line, source, target, {}, ports=(near, far))
