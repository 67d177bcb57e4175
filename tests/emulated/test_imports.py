"""Loading NumPy and SciPy would stop the fabric's thread for half a second."""

from pathlib import Path

import pytest


def test_a_controller_without_circuits_never_loads_numpy(start):
    """The NetworkX of Python 3.10 loads both for `Graph(edges)`, though not for `from_edgelist`."""
    if not Path("/proc/self/maps").exists():
        pytest.skip("loaded libraries are seen through /proc")
    network, controller = start("ring,4")
    controller.request("PUT", f"links/{controller.tree(network)[0].id}/drain")
    network.disconnect(1)
    network.cut(*(link for link in network.links if link.a.dpid == 1))
    controller.get("status")
    assert "numpy" not in Path(f"/proc/{controller.pid}/maps").read_text()
