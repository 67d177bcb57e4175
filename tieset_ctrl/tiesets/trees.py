"""Spanning trees. Each is a function of the links alone, whatever their order."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import networkx as nx

from tieset_ctrl.topology.model import Dpid, Link


def bfs_tree(links: Iterable[Link]) -> set[Link]:
    return _search_tree(links, nx.bfs_edges)


def dfs_tree(links: Iterable[Link]) -> set[Link]:
    return _search_tree(links, nx.dfs_edges)


def _search_tree(
    links: Iterable[Link], search: Callable[[nx.Graph[Dpid], Dpid], Iterable[tuple[Dpid, Dpid]]]
) -> set[Link]:
    """Search each component from its switch with the most neighbours, as the paper does."""
    graph: nx.Graph[Dpid] = nx.Graph()
    for link in sorted(links, key=lambda link: (link.a.dpid, link.b.dpid, link)):
        if not graph.has_edge(link.a.dpid, link.b.dpid):
            graph.add_edge(link.a.dpid, link.b.dpid, link=link)
    roots = [min(part, key=lambda dpid: (-len(graph[dpid]), dpid)) for part in nx.connected_components(graph)]
    return {graph[one][other]["link"] for root in roots for one, other in search(graph, root)}
