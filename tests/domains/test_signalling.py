import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tieset_ctrl.domains.messages import Advert, Path, Turn
from tieset_ctrl.domains.model import METRICS, SCHEMES, Cause, RoutingPolicy

from .world import World

#   a - b - c - d      from a to d there is a short way, and two longer ones
#   |   e - f - +
#   g - h - i - +
LADDER = ["ab", "bc", "cd", "be", "ef", "fd", "ag", "gh", "hi", "id"]
schemes = pytest.mark.parametrize("scheme", SCHEMES)


def outcomes(world, source="a"):
    return [(each.kind, each.failure and each.failure.cause) for each in world.domains[source].outcomes]


@schemes
def test_a_circuit_comes_back_after_a_border_cut_and_leaves_nothing_when_deleted(scheme):
    world = World(LADDER, RoutingPolicy(scheme))
    world.order("x", "a", "d", 60)
    world.settle()
    assert world.route("a", "x") == world.claimed_route("a", "x") == "abcd"
    world.set_cut("cd")
    world.settle()
    assert world.route("a", "x") == world.claimed_route("a", "x") in ("abefd", "aghid")
    assert outcomes(world) == [("works", None), ("broken", Cause.BORDER_DOWN), ("works", None)]
    world.domains["a"].cancel("x")
    world.settle()
    assert world.held() == []


@pytest.mark.parametrize(("scheme", "route"), [("crankback-e2e", "aed"), ("crankback-im", "abfd")])
def test_intermediate_restoration_keeps_the_route_up_to_the_failure(scheme, route):
    world = World(["ab", "bd", "bf", "fd", "ae", "ed"], RoutingPolicy(scheme))
    world.order("x", "a", "d", 60)
    world.settle()
    assert world.route("a", "x") == "abd"
    world.set_cut("bd")
    for name in "bd":
        world.domains["a"].te_database.learn(world.domains[name].advertise(world.now + 9))
    world.settle()
    assert world.route("a", "x") == route


@pytest.mark.parametrize(
    ("scheme", "first_try"),
    [
        ("simple-node", ("failed", Cause.NO_ROOM)),
        ("full-mesh", ("works", None)),
        ("crankback-e2e", ("works", None)),
    ],
)
def test_only_simple_node_routing_is_stopped_by_a_full_domain_and_it_tries_again(scheme, first_try):
    world = World(LADDER, RoutingPolicy(scheme))
    world.pools["c"].capacity = 10
    world.run(2)
    world.order("x", "a", "d", 60)
    world.run(1)
    assert outcomes(world)[0] == first_try and world.route("a", "x") in ("abefd", "aghid")


@pytest.mark.parametrize(("crankbacks", "route"), [(3, None), (4, "aghid")])
def test_h2_bounds_the_falling_back(crankbacks, route):
    world = World(LADDER, RoutingPolicy(crankbacks=crankbacks))
    world.pools["c"].capacity = world.pools["f"].capacity = 10
    world.order("x", "a", "d", 60)
    world.settle()
    assert world.route("a", "x") == route  # c to b, f to e, e to b, and b to a


@pytest.mark.parametrize(("tries", "next_hops", "works"), [(3, 5, True), (2, 5, False), (3, 2, False)])
def test_h1_and_k_bound_the_egresses_that_a_domain_tries(tries, next_hops, works):
    world = World(["ab1", "ab2", "ab3"], RoutingPolicy(tries=tries, next_hops=next_hops))
    for name in "xyz":
        world.order(name, "a", "b", 60)
        world.settle()
    assert bool(world.route("a", "z")) == works


@pytest.mark.parametrize(("metric", "route"), [("hops", "ac"), ("relative-distance", "abc")])
def test_the_metric_saves_links_or_spreads_the_load(metric, route):
    world = World(["ac", "ab", "bc"], RoutingPolicy("simple-node", metric))
    world.order("first", "a", "c", 80)
    world.order("x", "a", "c", 10)
    world.settle()
    assert world.route("a", "x") == route


@schemes
def test_an_advert_tells_only_the_chosen_abstraction_and_waits_for_the_hold_off(scheme):
    world = World(["ab", "bc"], RoutingPolicy(scheme, hold_off=3))
    world.run(4)
    world.said.clear()
    for name in "xyz":
        world.order(name, "a", "c", 30)
        world.run(0.5)
    adverts = {
        each for sender, _, each in world.said if isinstance(each, Advert) and each.domain == sender == "b"
    }
    assert len(adverts) == world.policy.is_hierarchical
    advert = world.domains["a"].te_database.adverts["b"]
    assert [room is not None for _, room in advert.borders] == [world.policy.is_hierarchical] * 2
    assert len(advert.mesh) == (scheme == "full-mesh")


def test_two_set_ups_that_race_for_the_last_capacity_end_with_one():
    world = World(["ab"])
    world.order("x", "a", "b", 60)
    world.order("y", "b", "a", 60)
    world.run(30)
    assert [world.route("a", "x"), world.route("b", "y")].count(None) == 1 and len(world.held()) == 2


def test_a_refused_port_is_not_asked_for_by_other_ways():
    world = World(LADDER)
    world.order("x", "a", "d", 1, exit="forbidden")
    world.settle()
    assert str(world.domains["a"].orders["x"].failure) == "the port in d is not offered, is taken, or is down"
    assert sum(isinstance(message, Path) for *_, message in world.said) == 3 and world.held() == []


def test_a_dead_controller_takes_down_no_working_circuit_and_gets_no_new_one():
    world = World(LADDER)
    world.order("x", "a", "d", 10)
    world.settle()
    world.dead.add("c")
    world.order("y", "a", "d", 10)
    world.run(60)
    assert (world.claimed_route("a", "x"), world.route("a", "x"), world.route("a", "y")) == (
        "abcd",
        "abcd",
        "abefd",
    )
    world.domains["a"].cancel("x")
    world.restart("c")
    world.run(2)
    assert {key for _, key in world.held()} == {("a", "y")}


def test_a_source_that_dies_during_a_set_up_leaves_nothing_behind():
    world = World(LADDER)
    world.order("x", "a", "d", 10)
    world.collect()
    world.dead.add("a")
    world.run(11)
    assert world.held() == [("a", ("a", "x"))]


def with_a_circuit(scheme="crankback-e2e", cables=LADDER, **more):
    """There is no room anywhere for it to be booked twice."""
    world = World(cables, RoutingPolicy(scheme), inside=100, revert_after=3, **more)
    world.order("x", "a", "d", 60)
    world.run(2)
    return world


@schemes
def test_a_circuit_returns_after_a_repair_once_it_has_waited_and_loses_nothing(scheme):
    world = with_a_circuit(scheme)
    for downtime in (2, 0):  # the second is too short for any advert
        world.set_cut("cd")
        world.run(downtime)
        world.must_carry["a", "x"] = "d"
        world.set_cut("cd", False)
        world.run(2.5)
        assert world.route("a", "x") != "abcd"
        world.run(3)
        assert world.route("a", "x") == "abcd" and len(world.held()) == 4
        assert outcomes(world)[-1] == ("moved", None)
        world.must_carry.clear()


@schemes
def test_a_circuit_takes_a_shorter_route_that_was_down_when_it_was_ordered(scheme):
    world = World(LADDER, RoutingPolicy(scheme), revert_after=1)
    world.set_cut("bc")
    world.run(2)
    world.order("x", "a", "d", 60)
    world.run(3)
    assert len(world.route("a", "x")) == 5
    world.set_cut("bc", False)
    world.run(3)
    assert world.route("a", "x") == "abcd"


@schemes
@pytest.mark.parametrize("side", "bc")
def test_either_side_drains_a_border_and_the_routes_share_what_they_have_in_common(scheme, side):
    world = with_a_circuit(scheme, LADDER[:6])
    world.must_carry["a", "x"] = "d"
    world.drain(side, "bc")
    world.run(6)
    assert world.route("a", "x") == "abefd" and len(world.held()) == 5
    assert all(world.domains[name].borders["b~c~1"].is_drained for name in "bc")
    world.drain(side, "bc", False)
    world.run(6)
    assert world.route("a", "x") == "abcd"


def test_a_late_turn_of_an_earlier_move_turns_nothing_back():
    world = with_a_circuit(cables=["ad1", "ad2"])
    world.must_carry["a", "x"] = "d"
    world.drain("a", "ad1")
    world.run(2)
    late = next(each for each in world.said if isinstance(each[2], Turn))
    world.drain("a", "ad1", False)
    while world.pools["d"].yielding != {("a", "x")}:
        world.run(0.25)
    world.deliver(*late)
    world.run(1)
    assert world.domains["a"].leg_of("x").links == ("a~d~1",)


@pytest.mark.parametrize(
    ("cables", "old", "cause"),
    [(LADDER[:3], "", Cause.NO_ROUTE), (LADDER[:6], "e", Cause.OLD_RELEASE)],
)
def test_a_circuit_that_cannot_move_stays_until_it_is_forced_off(cables, old, cause):
    world = with_a_circuit(cables=cables, old=old)
    world.must_carry["a", "x"] = "d"
    world.drain("c", "bc")
    world.run(30)
    assert world.route("a", "x") == "abcd" and outcomes(world)[1] == ("not_moved", cause)
    world.must_carry.clear()
    world.drain("c", "bc", force=True)
    world.run(2)
    assert world.route("a", "x") == ("abefd" if old else None)


NAMES = "abcde"
CABLES = ["ab", "ab2", "bc", "cd", "da", "be", "ed"]
DEEDS = ["order"] * 3 + [
    "cancel",
    "cut",
    "repair",
    "break",
    "kill",
    "restart",
    "forget",
    "slow",
    "drain",
    "undrain",
    "wait",
    "wait",
]


def deliver_badly(world, dice, count):
    for _ in range(count):
        world.collect()
        if world.flying:
            index, fate = dice.randrange(len(world.flying)), dice.random()
            message = world.flying[index] if fate < 0.15 else world.flying.pop(index)
            if fate < 0.85:
                world.deliver(*message)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from(SCHEMES), st.sampled_from(["", "", "b", "e"]), st.randoms(use_true_random=True))
def test_a_move_loses_no_frame_whatever_befalls_the_messages_and_the_controllers(scheme, old, dice):
    world = World(CABLES, RoutingPolicy(scheme), inside=150, revert_after=0.5, old=old)
    for source, target in ("ac", "ce", "da"):
        world.order("x", source, target, 45)
        world.run(1)
        world.must_carry[source, "x"] = target
    homes = {key: world.route(*key) for key in world.must_carry}
    for _ in range(60):
        deed, cable = (
            dice.choice(["drain", "undrain", "kill", "slow", *["restart", "wait"] * 3]),
            dice.choice(CABLES),
        )
        name = dice.choice(cable[:2])
        if deed in ("drain", "undrain") and name not in (*old, *world.dead):
            world.drain(name, cable, deed == "drain")
        elif deed == "kill":
            world.dead.add(name)
        elif deed == "restart":
            world.restart(dice.choice(sorted(world.dead) or NAMES))
        world.pools[name].is_slow = deed == "slow"
        world.tick(dice.choice([0.1, 0.3, 1]))
        world.flying += dice.sample(world.said, 5)
        deliver_badly(world, dice, dice.randrange(150))
    for name in NAMES:
        world.pools[name].is_slow = False
        world.restart(name)
        for cable in CABLES:
            if name in cable[:2]:
                world.drain(name, cable, False)
    world.run(20)
    routes = {key: world.route(*key) for key in homes}
    assert world.held() == sorted((name, key) for key, route in routes.items() for name in route)
    assert old or all(len(routes[key]) <= len(homes[key]) for key in homes)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(st.sampled_from(SCHEMES), st.sampled_from(METRICS), st.randoms(use_true_random=True))
def test_nothing_is_overbooked_or_leaked_though_messages_are_lost_repeated_and_reordered(
    scheme, metric, dice
):
    world = World(CABLES, RoutingPolicy(scheme, metric), inside=150, revert_after=0.5)
    for number in range(40):
        deed, name = dice.choice(DEEDS), dice.choice(NAMES)
        domain, is_alive = world.domains[name], name not in world.dead
        if deed == "order" and is_alive:
            circuit = f"c{number % 7}"
            if circuit not in domain.orders:
                world.order(circuit, name, dice.choice(NAMES.replace(name, "")), dice.choice([20, 50, 100]))
        elif deed == "cancel" and is_alive and domain.orders:
            domain.cancel(dice.choice(sorted(domain.orders)))
        elif deed in ("cut", "repair"):
            world.set_cut(dice.choice(CABLES), deed == "cut")
        elif deed == "break" and is_alive and domain.signalling.legs:
            domain.lose_segment(dice.choice(sorted(domain.signalling.legs)), Cause.BROKEN_INSIDE, world.now)
        elif deed in ("drain", "undrain") and is_alive:
            cable = dice.choice([each for each in CABLES if name in each[:2]])
            world.drain(name, cable, deed == "drain", force=dice.random() < 0.2)
        elif deed == "kill":
            world.dead.add(name)
        elif deed in ("restart", "forget"):
            world.restart(name, forgetful=deed == "forget")
        elif deed == "slow":
            world.pools[name].is_slow ^= True
        world.tick(dice.choice([0.01, 0.3, 1, 4] if deed == "wait" else [0.01]))
        deliver_badly(world, dice, dice.randrange(60))
    stragglers = dice.sample(world.said, min(len(world.said), 60))
    for name in NAMES:
        world.pools[name].is_slow = False
        if name in world.dead:
            world.restart(name)
    world.run(15)
    world.finish_moves()
    routes = {
        (source, name): world.route(source, name) for source in NAMES for name in world.domains[source].orders
    }
    assert routes == {key: world.claimed_route(*key) for key in routes}
    for (source, name), route in routes.items():
        assert not route or world.route(source, name, back_from=route[-1]) == route[::-1]
    assert world.held() == sorted((name, key) for key, route in routes.items() for name in route or "")
    for source, name in routes:
        world.domains[source].cancel(name)
    world.flying += stragglers
    world.run(3)
    assert world.held() == []
