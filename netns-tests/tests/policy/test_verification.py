"""A path is up while its first SID is reachable and its V-flagged SIDs are known."""

import pytest

from lab import plan
from lab.policies import (
    DIRECT, GOLD, announce, fate, shown_path, steer, wait_active, wait_down, withdraw,
)
from labpce import Report, State, build

LSP_ERROR_VERIFICATION = 10
DEFAULT_ROUTE = f"route add default via {plan.TAIL_TO_HEAD} metric {plan.UNDERLAY_METRIC}"


def verified(*sids):
    return [build.segment(sid, verify=True) for sid in sids]


def assert_down(lab, report):
    assert (report.state, report.rro) == (State.DOWN, [])
    assert lab.our_routes() == []
    assert fate(lab, plan.TAIL) == "plain"


def test_a_path_follows_the_route_to_its_first_sid_with_one_report_each_time(lab, daemon, session):
    withdraw(lab, "north")
    assert_down(lab, session.create("gold", plan.VIA_NORTH, **GOLD))
    daemon.wait_log(f"first SID {plan.NORTH_END} is unreachable")
    start = len(session.events)

    for _ in range(2):
        announce(lab, "north")
        assert wait_active(session, "gold").rro == plan.VIA_NORTH
        assert fate(lab, plan.TAIL) == plan.VIA_NORTH
        withdraw(lab, "north")
        assert_down(lab, wait_down(session, "gold"))

    session.settle()
    assert [(event.state, event.srp_id) for event in session.events[start:]
            if isinstance(event, Report)] == [(State.ACTIVE, 0), (State.DOWN, 0)] * 2


@pytest.mark.parametrize("kind", ["blackhole", "unreachable", "prohibit"])
def test_a_route_that_drops_does_not_reach_the_first_sid(lab, session, kind):
    session.create("gold", plan.VIA_NORTH, **GOLD)

    lab.head.ip(f"route add {kind} fc00:0:5::/64")
    assert_down(lab, wait_down(session, "gold"))
    lab.head.ip(f"route delete {kind} fc00:0:5::/64")
    wait_active(session, "gold")
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH


def test_a_link_without_carrier_does_not_reach_the_first_sid(lab, session):
    session.create("gold", plan.VIA_NORTH, **GOLD)

    lab.north.ip("link set head down")
    assert_down(lab, wait_down(session, "gold"))
    lab.north.ip("link set head up")
    wait_active(session, "gold")


def test_a_reroute_to_the_first_sid_moves_the_packets_and_is_no_news(lab, session):
    lab.head.ip(DEFAULT_ROUTE)
    session.create("gold", plan.VIA_NORTH, **GOLD)
    assert lab.probe(plan.TAIL).way == "north"
    start = len(session.events)

    withdraw(lab, "north")
    trace = lab.probe(plan.TAIL)
    assert trace.took(plan.VIA_NORTH) and trace.way == "tail"
    session.settle()
    assert not any(isinstance(event, Report) for event in session.events[start:])


def test_only_the_first_sid_need_be_reachable_unless_the_pce_asks(lab, session):
    withdraw(lab, "tail")
    assert session.create("gold", plan.VIA_NORTH, **GOLD).up
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH


def test_a_v_flagged_sid_follows_the_route_that_covers_it(lab, daemon, session):
    withdraw(lab, "tail")
    report = session.create("gold", verified(*plan.VIA_NORTH), **GOLD)
    assert report.error_code == LSP_ERROR_VERIFICATION and report.ero == plan.VIA_NORTH
    assert_down(lab, report)
    daemon.wait_log(f"verification failed: SID {plan.TAIL_DT6} ")
    segments, = shown_path(daemon, "gold")["lists"]
    assert (segments["cause"], segments["culprit"]) == ("unknown-sid", 1)

    announce(lab, "tail")
    assert wait_active(session, "gold").error_code is None
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH

    withdraw(lab, "tail")
    report = wait_down(session, "gold")
    assert report.error_code == LSP_ERROR_VERIFICATION
    assert_down(lab, report)


def test_an_update_that_fails_verification_takes_the_route_away(lab, session):
    session.create("gold", plan.VIA_NORTH, **GOLD)

    report = session.update("gold", verified(plan.NORTH_END, plan.UNKNOWN_SID))
    assert report.error_code == LSP_ERROR_VERIFICATION
    assert_down(lab, report)


def test_a_default_route_reaches_a_sid_but_does_not_verify_it(lab, session):
    lab.head.ip(DEFAULT_ROUTE)
    withdraw(lab, "north")

    assert session.create("gold", plan.VIA_NORTH, **GOLD).up
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH
    assert session.update("gold", verified(*plan.VIA_NORTH)).error_code == LSP_ERROR_VERIFICATION


def test_our_own_steering_route_neither_verifies_nor_reaches_a_sid(lab, connect):
    session = connect(steer("fc00:0:dead::/48"))
    session.create("gold", plan.VIA_NORTH, **GOLD)
    assert lab.head.route("fc00:0:dead::/48").segments == plan.VIA_NORTH

    report = session.create("later", verified(plan.SOUTH_END, plan.UNKNOWN_SID), color=200,
                            endpoint=plan.TAIL)
    assert (report.state, report.error_code) == (State.DOWN, LSP_ERROR_VERIFICATION)
    assert not session.create("first", [plan.UNKNOWN_SID], color=300, endpoint=plan.TAIL).up

    lab.head.ip(f"route add fc00:0:de00::/40 via {plan.TAIL_TO_HEAD}")
    wait_active(session, "later")
    wait_active(session, "first")
    assert lab.head.route("fc00:0:dead::/48") is None


def test_a_local_sid_is_known_for_as_long_as_it_is_installed(lab, connect):
    session = connect("nai-resolution on")  # or the first local SID would reopen it
    lab.head.ip(f"route add {plan.HEAD_LOCATOR} dev client")
    path = verified(plan.HEAD_END_X_SOUTH, *DIRECT)
    assert session.create("gold", path, **GOLD).error_code == LSP_ERROR_VERIFICATION

    lab.add_head_sids()
    wait_active(session, "gold")
    trace = lab.probe(plan.TAIL)
    assert trace.delivered and trace.way == "south"

    lab.head.ip(f"route delete {plan.HEAD_END_X_SOUTH}")
    assert_down(lab, wait_down(session, "gold"))


def test_a_node_sid_does_not_verify_as_another_routers_adjacency(connect):
    """RFC 9256 §5.1"""
    session = connect(f"sid {plan.NORTH_END} node {plan.NORTH}")
    hop = build.segment(plan.NORTH_END, (plan.SOUTH_TO_TAIL, plan.TAIL_TO_SOUTH), verify=True)
    report = session.create("gold", [hop, plan.TAIL_DT6], **GOLD)
    assert (report.up, report.error_code) == (False, 10)
