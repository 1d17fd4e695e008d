"""One policy's binding SID as a segment of another."""

from lab import plan
from lab.policies import (
    BINDING_SID, DIRECT, GOLD, OTHER_BINDING_SID, announce, candidate, fate, policy, shown,
    shown_path, steer, through, wait_active, wait_down, withdraw,
)
from labpce import State, build

THIRD_BINDING_SID = "fc00:0:1:b3::"


def bound(session, name, segments, color, binding_sid, **options):
    return session.create(name, segments, color=color, endpoint=plan.TAIL,
                          tlvs=build.binding(binding_sid), **options)


def headers(trace):
    return [header.srh for header in trace.encapsulations] if trace.delivered == 1 else "lost"


def test_a_first_binding_sid_wraps_the_packet_in_its_policys_current_path(lab, daemon, session):
    outer = [BINDING_SID, plan.TAIL_DT6]
    assert session.create("outer", outer, **GOLD).state == State.DOWN

    bound(session, "inner", plan.VIA_NORTH, 200, BINDING_SID)
    wait_active(session, "outer")
    assert headers(lab.probe(plan.TAIL)) == [plan.VIA_NORTH, outer]
    session.update("inner", plan.VIA_SOUTH)
    assert headers(lab.probe(plan.TAIL)) == [plan.VIA_SOUTH, outer]

    withdraw(lab, "south")
    wait_down(session, "outer")
    assert shown_path(daemon, "outer")["cause"] == "binding-down"
    assert fate(lab, plan.TAIL) == "plain"
    announce(lab, "south")
    wait_active(session, "outer")

    session.delete("inner")
    wait_down(session, "outer")
    assert lab.our_routes() == []


def test_the_routers_own_packets_pass_its_binding_sid(lab, daemon, session):
    outer = [BINDING_SID, plan.TAIL_DT6]
    bound(session, "inner", plan.VIA_NORTH, 200, BINDING_SID)
    session.create("outer", outer, **GOLD)

    assert headers(lab.probe(plan.TAIL, source=lab.head)) == [plan.VIA_NORTH, outer]
    assert shown(daemon, "outer")["warnings"] == []


def test_the_deepest_nesting_that_is_up_carries_packets(lab, daemon, connect):
    lab.add_head_sids()
    session = connect()
    segments = [plan.HEAD_END_X_SOUTH, plan.TAIL_DT6]
    for level in range(6):
        assert bound(session, f"level{level}", segments, 200 - level, f"fc00:0:1:b{level}::").up
        segments = [f"fc00:0:1:b{level}::", plan.TAIL_DT6]

    for source in (lab.client, lab.head):
        assert len(headers(lab.probe(plan.TAIL, source=source))) == 6
    assert session.create("deeper", segments, **GOLD).state == State.DOWN
    assert shown_path(daemon, "deeper")["cause"] == "binding-loop"


def test_a_later_binding_sid_brings_the_packet_back_into_its_policy(lab, session):
    bound(session, "inner", plan.VIA_SOUTH, 200, BINDING_SID)
    session.create("outer", [plan.NORTH_END, BINDING_SID, plan.TAIL_DT6], **GOLD)

    for source in (lab.client, lab.head):
        trace = lab.probe(plan.TAIL, source=source)
        assert (trace.delivered, trace.way, trace.passes) == (1, "north", 2)
    assert lab.head.route(BINDING_SID).next_hops[0].packets == 2


def test_three_policies_nest_also_from_a_steering_table(lab, connect):
    middle, outer = [BINDING_SID, plan.TAIL_DT6], [OTHER_BINDING_SID, plan.TAIL_DT6]
    lab.head.ip("rule add iif client table 100", ipv6=True)
    session = connect(steer("::/0", "table 100"))
    bound(session, "inner", plan.VIA_NORTH, 300, BINDING_SID)
    bound(session, "middle", middle, 200, OTHER_BINDING_SID)
    session.create("outer", outer, **GOLD)
    assert headers(lab.probe()) == [plan.VIA_NORTH, middle, outer]

    session.update("inner", plan.VIA_SOUTH)
    assert headers(lab.probe()) == [plan.VIA_SOUTH, middle, outer]


def test_a_binding_sid_cannot_be_the_last_segment(lab, daemon, session):
    bound(session, "inner", plan.VIA_NORTH, 200, BINDING_SID)
    assert session.create("outer", [BINDING_SID], **GOLD).state == State.DOWN
    assert shown_path(daemon, "outer")["cause"] == "binding-last"


def test_a_policy_that_names_its_own_binding_sid_is_invalid(lab, daemon, session):
    bound(session, "gold", plan.VIA_NORTH, 100, BINDING_SID)
    report = session.update("gold", [plan.NORTH_END, BINDING_SID, plan.TAIL_DT6])

    assert report.state == State.DOWN and lab.our_routes() == []
    assert shown_path(daemon, "gold")["cause"] == "binding-loop"


def test_a_ring_of_policies_is_down_until_it_is_opened(lab, daemon, session):
    bound(session, "a", plan.VIA_NORTH, 300, BINDING_SID)
    bound(session, "b", [BINDING_SID, plan.TAIL_DT6], 200, OTHER_BINDING_SID)
    bound(session, "c", [OTHER_BINDING_SID, plan.TAIL_DT6], 100, THIRD_BINDING_SID)

    assert session.update("a", [THIRD_BINDING_SID, plan.TAIL_DT6]).state == State.DOWN
    for name in "abc":
        wait_down(session, name)
        assert shown_path(daemon, name)["cause"] == "binding-loop"
    assert lab.our_routes() == []

    session.update("a", plan.VIA_SOUTH)
    wait_active(session, "c")
    assert fate(lab, plan.TAIL) == plan.VIA_SOUTH


def test_policies_that_back_each_other_up_never_form_a_loop(lab, connect):
    def pair(name, color, own, other, segments):
        return policy(name, f"binding-sid {own}", candidate("main", segments, "preference 200"),
                      candidate("backup", [other, *DIRECT]), color=color)

    session = connect(pair("a", 100, BINDING_SID, OTHER_BINDING_SID, plan.VIA_NORTH)
                      + pair("b", 200, OTHER_BINDING_SID, BINDING_SID, plan.VIA_SOUTH))
    wait_active(session, "a-main")
    wait_active(session, "b-main")

    withdraw(lab, "north")
    wait_active(session, "a-backup")
    assert through(lab, BINDING_SID) == plan.VIA_SOUTH

    withdraw(lab, "south")
    for name in ("a-backup", "b-main", "b-backup"):
        wait_down(session, name)
    assert lab.our_routes() == []

    announce(lab, "north")
    wait_active(session, "b-backup")
    assert through(lab, OTHER_BINDING_SID) == plan.VIA_NORTH
