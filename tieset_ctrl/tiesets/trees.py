"""Spanning trees. Each is a function of the links and their costs alone, whatever their order."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Protocol

import networkx as nx

from tieset_ctrl.tiesets.balanced import search_balanced_tree
from tieset_ctrl.tiesets.search import search_shortest_tree
from tieset_ctrl.tiesets.steps import finish
from tieset_ctrl.topology.model import Dpid, Link

__all__ = [
    "TREES",
    "TreeRule",
    "balanced_tree",
    "bfs_tree",
    "dfs_tree",
    "search_shortest_tree",
    "shortest_tree",
]


class TreeRule(Protocol):
    def __call__(self, links: Iterable[Link], costs: Mapping[Link, float] | None = None) -> set[Link]: ...


def shortest_tree(links: Iterable[Link], costs: Mapping[Link, float] | None = None) -> set[Link]:
    """The tree with the least total cost of tie-sets that the search finds. A missing cost is 1."""
    return finish(search_shortest_tree(links, costs))


def balanced_tree(links: Iterable[Link], costs: Mapping[Link, float] | None = None) -> set[Link]:
    """Nearly as good, with paths no dearer on average than those of RSTP with its best root."""
    return finish(search_balanced_tree(links, costs))


def bfs_tree(links: Iterable[Link], costs: Mapping[Link, float] | None = None) -> set[Link]:
    return _search_tree(links, costs or {}, nx.bfs_edges)


def dfs_tree(links: Iterable[Link], costs: Mapping[Link, float] | None = None) -> set[Link]:
    return _search_tree(links, costs or {}, nx.dfs_edges)


TREES: dict[str, TreeRule] = {
    "shortest": shortest_tree,
    "bfs": bfs_tree,
    "dfs": dfs_tree,
    "balanced": balanced_tree,
}
DEFAULT_RULE = "balanced"


def _search_tree(
    links: Iterable[Link],
    costs: Mapping[Link, float],
    search: Callable[[nx.Graph[Dpid], Dpid], Iterable[tuple[Dpid, Dpid]]],
) -> set[Link]:
    """Search each component from its switch with the most neighbours, as in the paper. Costs break ties."""
    graph: nx.Graph[Dpid] = nx.Graph()
    for link in sorted(links, key=lambda link: (costs.get(link, 1.0), link.a.dpid, link.b.dpid, link)):
        if not graph.has_edge(link.a.dpid, link.b.dpid):
            graph.add_edge(link.a.dpid, link.b.dpid, link=link)
    roots = [min(part, key=lambda dpid: (-len(graph[dpid]), dpid)) for part in nx.connected_components(graph)]
    return {graph[one][other]["link"] for root in roots for one, other in search(graph, root)}
