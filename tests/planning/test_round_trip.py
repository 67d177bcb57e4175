"""A random multigraph, written in each format, comes back the same or is refused."""

import csv
import io
import json
from collections import Counter

import networkx as nx
import pytest
import yaml
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from planning.test_own_files import workbook
from tieset_ctrl.errors import UserError

PLAIN_NAMES = ["s1", "s2", "s10", "core-a", "leaf_1", "Köln", "0", "1", "2", "3", "7"]
AWKWARD_NAMES = [
    *PLAIN_NAMES,
    "a",
    "b",
    "source",
    "target",
    "Bad Ems",
    "Austin, TX",
    "R&D",
    "node",
    "x;y",
    "Total",
]
LLDP = ["Local Device", "Local Port", "Remote Device", "Remote Port"]


def table(*rows, delimiter=","):
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    return text.getvalue()


def graph_of(rows):
    graph = nx.MultiDiGraph()
    graph.add_edges_from((a, b) for a, _, b, _ in rows)
    return graph


def matrix(rows):
    names = sorted(graph_of(rows))
    counts = Counter(frozenset((a, b)) for a, _, b, _ in rows)
    return table(["", *names], *([a, *(counts[frozenset((a, b))] for b in names)] for a in names))


def containerlab(rows):
    links = [{"endpoints": [f"{a}:{p}", f"{b}:{q}"]} for a, p, b, q in rows]
    return yaml.safe_dump({"topology": {"nodes": {name: {} for name in graph_of(rows)}, "links": links}})


def sndlib(rows):
    links = "".join(f"L{n} ( {a} {b} )\n" for n, (a, _, b, _) in enumerate(rows))
    return "NODES (\n" + "\n".join(graph_of(rows)) + f"\n)\nLINKS (\n{links})\n"


#: With ports, any cable may be listed from both ends.
WITH_PORTS = {
    "neighbours": lambda rows: table(LLDP, *rows, delimiter=";"),
    "netbox": lambda rows: table(["side_a_device", "side_a_name", "side_b_device", "side_b_name"], *rows),
    "colons": lambda rows: table(*([f"{a}:{p}", f"{b}:{q}"] for a, p, b, q in rows)),
    "markdown": lambda rows: "".join(f"| {' | '.join(row)} |\n" for row in (LLDP, ["---"] * 4, *rows)),
    "xlsx": lambda rows: workbook(Cables=table(LLDP, *rows)),
    "records": lambda rows: json.dumps([dict(zip(LLDP, row, strict=True)) for row in rows]),
    "yaml": lambda rows: yaml.safe_dump([dict(zip(LLDP, row, strict=True)) for row in rows]),
    "containerlab": containerlab,
    "dot": lambda rows: "graph {" + "".join(f'"{a}":{p} -- "{b}":{q}\n' for a, p, b, q in rows) + "}",
    "mininet": lambda rows: "".join(f"{a}-{p}<->{b}-{q} (OK OK)\n" for a, p, b, q in rows),
}
#: Without, either every cable is or none is, and the reader is told which.
WITHOUT_PORTS = {
    "csv": lambda rows: table(["from", "to"], *(row[::2] for row in rows)),
    "bare": lambda rows: table(*(row[::2] for row in rows)),
    "text": lambda rows: table(*([a, b, 1] for a, _, b, _ in rows), delimiter=" "),
    "pairs": lambda rows: json.dumps([row[::2] for row in rows]),
    "sndlib": sndlib,
}
#: A directed graph lists a cable from both ends, and an undirected one once.
GRAPHS = {
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "gexf": lambda graph: "\n".join(nx.generate_gexf(graph)),
    "adjlist": lambda graph: table(*([a, *(b for _, b in graph.edges(a))] for a in graph), delimiter=" "),
}


@st.composite
def cables(draw, names):
    some = draw(st.lists(st.sampled_from(names), min_size=2, max_size=6, unique=True))
    pairs = draw(st.lists(st.permutations(some).map(lambda each: each[:2]), min_size=1, max_size=9))
    used = Counter()
    rows = []
    for a, b in pairs:
        used.update((a, b))
        rows.append((a, f"eth{used[a]}", b, f"eth{used[b]}"))
    return rows


def written(form, rows, data):
    """The file, and the options that it needs."""
    back = [(b, q, a, p) for a, p, b, q in rows]
    if form in WITH_PORTS:
        again = [row for row in back if data.draw(st.booleans())]
        return WITH_PORTS[form](data.draw(st.permutations(rows + again))), {}
    if form == "matrix":
        return matrix(rows), {
            "format": "count-matrix" if len({frozenset(row[::2]) for row in rows}) < len(rows) else None
        }
    both_ways = data.draw(st.booleans())
    if form in GRAPHS:
        graph = graph_of(rows + back) if both_ways else nx.MultiGraph([row[::2] for row in rows])
        return GRAPHS[form](graph), {"format": form} if form == "adjlist" else {}
    return WITHOUT_PORTS[form](data.draw(st.permutations(rows + back * both_ways))), {"both_ways": both_ways}


@pytest.mark.parametrize("form", [*WITH_PORTS, *WITHOUT_PORTS, *GRAPHS, "matrix"])
def test_a_multigraph_comes_back_the_same_or_is_refused(read, form):
    outcomes = Counter()

    @settings(
        max_examples=25,
        deadline=None,
        derandomize=True,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(cables(PLAIN_NAMES if form in ("mininet", "sndlib") else AWKWARD_NAMES), st.data())
    def check(rows, data):
        content, options = written(form, rows, data)
        try:
            topology = read(content, **options).topology
        except UserError:
            outcomes["refused"] += 1
            return
        outcomes["read"] += 1
        found = (frozenset(topology.names[end.dpid] for end in link) for link in topology.links)
        assert Counter(found) == Counter(frozenset(row[::2]) for row in rows), content
        assert set(topology.names.values()) == set(graph_of(rows))

    check()
    assert outcomes["read"] > outcomes["refused"]
