"""Which candidate path carries the packets (RFC 9256 §2.9), and what happens when none can."""

import pytest

from lab import configuration, plan
from lab.policies import (
    BINDING_SID, DIRECT, GOLD, OTHER_BINDING_SID, announce, candidate, fate, policy, shown,
    shown_path, steer, through, wait_active, wait_down, wait_standby, withdraw,
)
from lab.scenario import pce_block, written
from lab.topology import local_sid
from labpce import State, build, refused


def offer(session, name, segments, **identity):
    association = build.sr_policy(plan.HEAD, 100, plan.TAIL, **identity)
    return session.create(name, segments, endpoint=plan.TAIL, objects=association)


# In each row the loser would win by every later rule.
TIE_BREAKS = [
    ("a higher preference",
     {"preference": 101, "asn": 2}, {"discriminator": 2}),
    ("a lower originator",
     {"asn": 1, "originator": "2001:db8::2"}, {"asn": 256, "discriminator": 2}),
    ("a lower originator",
     {"originator": "2001:db8::2"}, {"originator": "2001:db8::100", "discriminator": 2}),
    ("a lower originator",
     {"originator": "192.0.2.9"}, {"originator": "2001:db8::2", "discriminator": 2}),
    ("a higher discriminator", {"discriminator": 0x80000000}, {"discriminator": 255}),
]


def test_every_tie_break_decides_whichever_path_came_first(lab, daemon, session):
    for rule, better, worse in TIE_BREAKS:
        offer(session, "worse", plan.VIA_SOUTH, **worse)
        assert offer(session, "better", plan.VIA_NORTH, **better).state == State.ACTIVE, rule
        assert wait_standby(session, "worse").rro == []
        assert fate(lab, plan.TAIL) == plan.VIA_NORTH, rule

        session.delete("worse")
        assert offer(session, "worse", plan.VIA_SOUTH, **worse).state == State.UP, rule
        assert fate(lab, plan.TAIL) == plan.VIA_NORTH, rule
        assert rule in shown_path(daemon, "worse")["reason"]
        session.delete("worse")
        session.delete("better")


def test_a_configured_path_wins_a_tie_and_loses_to_a_higher_preference(lab, daemon, connect):
    session = connect(policy("gold", candidate("file", plan.VIA_NORTH)))
    assert session.create("equal", plan.VIA_SOUTH, **GOLD).state == State.UP
    assert "a higher protocol origin" in shown_path(daemon, "equal")["reason"]
    with refused(26, 21):  # RFC 9862 §4.5.2
        offer(session, "usurper", plan.VIA_SOUTH, origin=31)
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH

    session.create("higher", DIRECT, preference=101, **GOLD)
    wait_standby(session, "gold-file")
    assert fate(lab, plan.TAIL) == DIRECT


def test_two_pces_supply_one_policy(lab, listen, connect):
    other = listen(plan.PCE_B)
    first = connect(pce_block("other", plan.PCE_B))
    second = other.establish()

    second.create("b", plan.VIA_SOUTH, **GOLD)
    first.create("a", plan.VIA_NORTH, **GOLD)
    wait_standby(second, "b")
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH

    first.delete("a")
    wait_active(second, "b")
    assert fate(lab, plan.TAIL) == plan.VIA_SOUTH


def test_prefer_installed_ranks_below_the_origin_and_above_the_originator(lab, daemon, connect):
    session = connect("prefer-installed")
    offer(session, "early", plan.VIA_SOUTH, asn=2)
    assert offer(session, "late", plan.VIA_NORTH, asn=1, discriminator=2).state == State.UP
    assert "installed first" in shown_path(daemon, "late")["reason"]
    assert fate(lab, plan.TAIL) == plan.VIA_SOUTH

    withdraw(lab, "south")
    wait_active(session, "late")
    announce(lab, "south")
    wait_standby(session, "early")
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH

    daemon.reload(configuration("prefer-installed\n" + policy("gold", candidate("file", DIRECT))))
    assert fate(lab, plan.TAIL) == DIRECT


def test_the_next_path_takes_over_under_the_same_binding_sid(lab, daemon, connect):
    session = connect(steer(plan.SERVER_NET) + policy(
        "gold", candidate("last", DIRECT, "preference 10"),
        candidate("off", plan.VIA_SOUTH, "preference 900; shutdown")))
    binding_sid, = wait_active(session, "gold-last").binding_sids
    session.create("second", plan.VIA_SOUTH, preference=200, **GOLD)
    session.create("first", plan.VIA_NORTH, preference=300, **GOLD)

    def expect(name, segments):
        report = wait_active(session, name)
        assert (report.rro, report.binding_sids) == (segments, [binding_sid])
        assert [fate(lab), fate(lab, plan.TAIL), through(lab, binding_sid)] == [segments] * 3

    expect("first", plan.VIA_NORTH)
    withdraw(lab, "north")
    expect("second", plan.VIA_SOUTH)
    wait_down(session, "first")
    withdraw(lab, "south")
    expect("gold-last", DIRECT)
    wait_down(session, "second")

    withdraw(lab, "tail")
    wait_down(session, "gold-last")
    assert (fate(lab), through(lab, binding_sid)) == ("plain", "dropped")

    announce(lab, "north", "south", "tail")
    expect("first", plan.VIA_NORTH)
    wait_standby(session, "second")
    wait_standby(session, "gold-last")

    with lab.stream() as stream:
        session.update("first", plan.VIA_NORTH, administrative=False)
        expect("second", plan.VIA_SOUTH)
        session.delete("second")
        expect("gold-last", DIRECT)
    stream.assert_hitless()
    assert [each["message"].split(",")[0] for each in shown(daemon, "gold")["history"][:2]] == [
        "up on last", "up"]


@pytest.mark.parametrize("source", ["pce", "policy", "everywhere"])
def test_drop_upon_invalid_leaks_nothing_to_the_plain_route(lab, daemon, connect, source):
    files = {"pce": "", "policy": policy("gold", "drop-upon-invalid"),
             "everywhere": "drop-upon-invalid"}
    session = connect(steer(plan.SERVER_NET) + steer(plan.SERVER_NET4) + files[source])
    north = [plan.NORTH_END, plan.TAIL_DT46]
    # A packet for a binding SID without a route would leave by this one.
    lab.head.ip(f"route add {plan.HEAD_LOCATOR} via {plan.TAIL_TO_HEAD}")
    binding_sid, = session.create("path", north, **GOLD,
                                  tlvs=build.invalidation() * (source == "pce")).binding_sids

    def fates():
        return [fate(lab), fate(lab, plan.SERVER4), fate(lab, plan.TAIL),
                fate(lab, source=lab.head), through(lab, binding_sid)]

    with written(lab) as writes, lab.stream(rate=100) as stream:
        assert fates() == [north] * 5
        withdraw(lab, "north")
        report = session.wait_lsp("path", lambda path: path.dropping)
        assert (report.state, report.drop_upon_invalid, report.rro) == (State.UP, True, [])
        assert fates() == ["dropped"] * 5
        assert shown(daemon, "path")["state"] == "dropping"

        announce(lab, "north")
        assert not wait_active(session, "path").dropping
        assert fates() == [north] * 5
    assert stream.unsteered == 0
    for prefix in (plan.SERVER_NET, plan.SERVER_NET4, plan.TAIL, binding_sid):
        assert [verb for verb, each in writes if each == prefix] == ["add", "delete"] * 2


def test_a_valid_backup_comes_before_dropping_and_the_pce_can_end_it(lab, connect):
    session = connect(steer(plan.SERVER_NET))
    session.create("main", plan.VIA_NORTH, preference=200, tlvs=build.invalidation(), **GOLD)
    session.create("backup", plan.VIA_SOUTH, **GOLD)

    withdraw(lab, "north")
    wait_active(session, "backup")
    assert fate(lab) == plan.VIA_SOUTH
    session.delete("backup")
    assert fate(lab) == "dropped"
    session.update("main", plan.VIA_NORTH, tlvs=build.invalidation(False))
    assert fate(lab) == "plain"


def test_a_configured_policy_drops_before_any_path_has_come(lab, connect):
    session = connect(steer(plan.SERVER_NET) + policy("gold", "drop-upon-invalid"))
    session.settle()
    assert fate(lab) == "dropped"

    session.create("path", plan.VIA_NORTH, **GOLD)
    assert fate(lab) == plan.VIA_NORTH
    session.delete("path")
    assert fate(lab) == "dropped"


def test_specified_bsid_only_needs_its_binding_sid(lab, daemon, connect):
    lab.head.ip(local_sid(BINDING_SID, "End", "client"))
    session = connect(policy(
        "gold", "specified-bsid-only",
        candidate("none", DIRECT, "preference 300"),
        candidate("taken", plan.VIA_NORTH, f"preference 200; binding-sid {BINDING_SID}"),
        candidate("free", plan.VIA_SOUTH, f"binding-sid {OTHER_BINDING_SID}")))
    assert wait_active(session, "gold-free").binding_sids == [OTHER_BINDING_SID]
    for name in ("gold-none", "gold-taken"):
        assert wait_down(session, name).binding_sids == []
        assert shown_path(daemon, name)["cause"] == "no-binding-sid"
    assert through(lab, OTHER_BINDING_SID) == plan.VIA_SOUTH

    lab.head.ip(f"route delete {BINDING_SID}")
    assert wait_active(session, "gold-taken").binding_sids == [BINDING_SID]
    assert through(lab, BINDING_SID) == plan.VIA_NORTH


def test_the_drafts_specified_bsid_only_flag_waits_for_another_policy_to_let_go(lab, session):
    session.create("holder", plan.VIA_SOUTH, color=200, endpoint=plan.TAIL,
                   tlvs=build.binding(BINDING_SID))
    report = session.create("gold", plan.VIA_NORTH, **GOLD,
                            tlvs=build.binding(BINDING_SID, specified_only=True))
    assert (report.state, report.binding_sids) == (State.DOWN, [])
    assert through(lab, BINDING_SID) == plan.VIA_SOUTH

    session.delete("holder")
    assert wait_active(session, "gold").binding_sids == [BINDING_SID]
    assert through(lab, BINDING_SID) == plan.VIA_NORTH


def test_otherwise_a_dynamic_binding_sid_stands_in_for_one_that_is_taken(lab, daemon, connect):
    lab.head.ip(local_sid(BINDING_SID, "End", "client"))
    session = connect(policy("gold", f"binding-sid {BINDING_SID}", candidate("a", plan.VIA_NORTH)))

    dynamic, = wait_active(session, "gold-a").binding_sids
    assert dynamic != BINDING_SID and through(lab, dynamic) == plan.VIA_NORTH
    daemon.wait_log(f"binding SID {BINDING_SID} is not available")
