"""The shares of a split circuit, held against Open vSwitch's way of dealing them out."""

from collections import Counter

from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.circuits.flows import LinkGraph, load_of, max_flow
from tieset_ctrl.circuits.model import Circuit, Endpoint
from tieset_ctrl.circuits.shares import TOTAL_WEIGHT, bucket_weights, in_shares, is_in_shares
from tieset_ctrl.topology.generators import paper_example
from tieset_ctrl.topology.model import End

from .model import hash_shares

LINKS = paper_example().links
rates = st.integers(1, 300) | st.integers(1000, 100_000)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(rates, min_size=len(LINKS), max_size=len(LINKS)), rates)
def test_no_path_gets_more_than_it_has_room_for_and_little_is_lost(amounts, kbps):
    capacity = dict(zip(LINKS, amounts, strict=True))
    circuit = Circuit("c", Endpoint(End(2, 9)), Endpoint(End(5, 9)), kbps)
    best = max_flow(capacity, circuit.pair, kbps)
    held = load_of(best)
    paths = in_shares(circuit, best, TOTAL_WEIGHT, lambda link: capacity[link] - held[link], LinkGraph(LINKS))
    rate, most = sum(paths.values()), sum(best.values())
    assert most * TOTAL_WEIGHT / (TOTAL_WEIGHT + len(best)) - len(best) <= rate <= most
    assert all(amount <= capacity[link] for link, amount in load_of(paths).items())
    assert is_in_shares(paths, TOTAL_WEIGHT)

    labels, weights = zip(*bucket_weights(dict(enumerate(paths.values())), TOTAL_WEIGHT), strict=True)
    sent = Counter()
    for label, share in zip(labels, hash_shares(weights), strict=True):
        sent[label] += share * rate
    assert all(abs(sent[label] - amount) < 2 for label, amount in enumerate(paths.values()))
