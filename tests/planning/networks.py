"""Small networks of every shape."""

from hypothesis import strategies as st

from tieset_ctrl.topology.model import Topology


def network(switches, cables):
    topology = Topology()
    for number in range(1, switches + 1):
        topology.add_switch(f"n{number}")
    for cable in cables:
        topology.add_link(*cable)
    return topology


@st.composite
def networks(draw, most_switches=9, most_links=14):
    """With parallel links, lone switches and separate parts."""
    switches = draw(st.integers(2, most_switches))
    cable = st.lists(st.integers(1, switches), min_size=2, max_size=2, unique=True)
    return network(
        switches, draw(st.lists(cable, min_size=draw(st.sampled_from([0, switches])), max_size=most_links))
    )
