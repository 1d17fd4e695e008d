"""Weighted segment lists, by how they split many flows."""

import math

from lab import plan
from lab.policies import (
    GOLD, announce, fate, policy, shown, shown_path, steer, wait_active, withdraw,
)
from labpce import State, build, refused

FLOWS = 300
NORTH, SOUTH = (plan.NORTH_END, plan.TAIL_DT46), (plan.SOUTH_END, plan.TAIL_DT46)
DIRECT = (plan.TAIL_DT46,)
STEERING = steer(plan.SERVER_NET) + steer(plan.SERVER_BLOCK) + steer(plan.SERVER_BLOCK4)
DRAFT_PEER = build.open_message(build.capabilities(sr_policy=None, multipaths=None))


def weighted(weights):
    lists = (f"segment-list {{ weight {weight}; segments {' '.join(segments)} }}"
             for segments, weight in weights.items())
    return policy("gold", "candidate shared {", *lists, "}")


def multipath(weights):
    return build.multipath(*((weight, segments) for segments, weight in weights.items()))


def assert_split(lab, weights, destination=plan.SERVER, flows=FLOWS, **options):
    """Each list's share is within five standard deviations, and no flow is lost."""
    counts = lab.spread(destination, flows, **options)
    assert counts.keys() == weights.keys()
    for segments, weight in weights.items():
        share = weight / sum(weights.values())
        assert abs(counts[segments] - flows * share) <= 5 * math.sqrt(flows * share * (1 - share))


def test_the_files_weights_split_ipv6_ipv4_and_binding_sid_traffic(lab, connect):
    weights = {NORTH: 4, SOUTH: 1}
    session = connect(STEERING + weighted(weights))
    binding_sid, = wait_active(session, "gold-shared").binding_sids

    assert_split(lab, weights)
    assert_split(lab, weights, plan.SERVER_BLOCK4)
    assert_split(lab, weights, via=[binding_sid, plan.TAIL_DT6])


def test_a_pces_weights_split_flows_at_any_scale_and_are_reported(lab, connect):
    session = connect(STEERING)
    weights = {NORTH: 1, SOUTH: 4}
    report = session.create("gold", multipath(weights), **GOLD)
    assert {tuple(path.sids): path.weight for path in report.rros} == weights
    assert_split(lab, weights)

    weights = {NORTH: 4_000_000_000, SOUTH: 1_000_000_000}
    with lab.stream() as stream:
        session.update("gold", multipath(weights))
    stream.assert_hitless()
    assert_split(lab, weights, plan.SERVER_BLOCK, source=lab.head)

    session.update("gold", multipath({NORTH: 0, SOUTH: 7}))
    assert_split(lab, {SOUTH: 1}, flows=30)


def test_an_invalid_lists_weight_goes_to_the_others(lab, daemon, connect):
    session = connect(STEERING)
    session.create("gold", multipath({NORTH: 20, SOUTH: 4, DIRECT: 1}), **GOLD)

    withdraw(lab, "north")
    report = session.wait_lsp("gold", lambda path: len(path.rros) == 2)
    assert [path.state for path in report.eros] == [State.DOWN, State.ACTIVE, State.ACTIVE]
    assert plan.NORTH_END in shown(daemon, "gold")["warnings"][0]
    assert_split(lab, {SOUTH: 4, DIRECT: 1})

    withdraw(lab, "tail")
    session.wait_lsp("gold", lambda path: len(path.rros) == 1)
    assert_split(lab, {SOUTH: 1}, plan.SERVER_BLOCK4, flows=30)

    announce(lab, "north", "tail")
    session.wait_lsp("gold", lambda path: len(path.rros) == 3)
    assert lab.spread(flows=100).most_common(1)[0][0] == NORTH


def test_a_service_sid_is_appended_to_every_list(lab, connect):
    session = connect(steer(plan.SERVER_BLOCK4, f"service-sid {plan.TAIL_DT4}"))
    session.create("gold", multipath({(plan.NORTH_END,): 1, (plan.SOUTH_END,): 1}), **GOLD)

    assert_split(lab, {tuple(plan.VIA_NORTH4): 1, tuple(plan.VIA_SOUTH4): 1}, plan.SERVER_BLOCK4,
                 flows=100)


def test_a_draft_peers_paths_with_one_identifier_share_load(lab, connect):
    session = connect(STEERING, open_message=DRAFT_PEER)
    for name, segments, discriminator in (("a", NORTH, 7), ("b", SOUTH, 7), ("c", DIRECT, 6)):
        session.create(name, segments, discriminator=discriminator, **GOLD)
    assert [session.find(name).state for name in "abc"] == [State.ACTIVE, State.ACTIVE, State.UP]
    assert_split(lab, {NORTH: 1, SOUTH: 1})

    session.delete("a")
    assert_split(lab, {SOUTH: 1}, flows=30)
    session.delete("b")
    assert fate(lab) == list(DIRECT)


def test_a_sharing_path_that_the_route_has_no_room_for_stands_by(lab, daemon, connect):
    """RFC 8231 §7.3: ACTIVE is "up and carrying traffic"."""
    session = connect(open_message=build.open_message(build.capabilities(sr_policy=None)))
    lists = [(1, [plan.NORTH_END, f"fc00:0:9::{n:x}"]) for n in range(1, 33)]
    session.create("a", build.multipath(*lists), **GOLD, discriminator=1)
    assert session.create("b", SOUTH, **GOLD, discriminator=1).state == State.UP
    assert "no room" in shown_path(daemon, "b")["reason"]

    session.update("a", build.multipath(*lists[1:]))
    wait_active(session, "b")
    assert list(SOUTH) in [hop.segments for hop in lab.head.route(plan.TAIL).next_hops]


def test_zero_multipaths_is_no_limit_and_weights_need_the_w_flag(connect):
    """RFC 10066 §4.1.1"""
    session = connect(weighted({NORTH: 3, SOUTH: 1}), open_message=build.open_message(
        build.capabilities(multipaths=0, multipath_flags=0)))
    assert [path.weight for path in session.find("gold-shared").eros] == [1, 1]
    with refused(19, 36):
        session.create("gold", multipath({NORTH: 1, SOUTH: 1}), **GOLD)
    assert len(session.create("gold", multipath({NORTH: None, SOUTH: None}), **GOLD).eros) == 2
