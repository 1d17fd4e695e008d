"""Lists that begin at one of the router's own SIDs, for forwarded packets and for its own."""

import pytest

from lab import configuration, plan, wait_until
from lab.policies import (
    DIRECT, GOLD, VRF_TABLE, add_vrf, default_routes, fate, fates, policy, rule, shown, shown_steer,
    steer, transfer, wait_down, wait_fate, wait_withheld,
)
from lab.scenario import written
from lab.topology import local_sid
from labpce import State, build, refused

NORTH = [plan.NORTH_END, plan.TAIL_DT46]
BY_NORTH, BY_SOUTH = ([sid, plan.TAIL_DT46]
                      for sid in (plan.HEAD_END_X_NORTH, plan.HEAD_END_X_SOUTH))
BOTH = steer(plan.SERVER_NET) + steer(plan.SERVER_NET4)
REENTRY = "fc00:0:1:ffff:ffff:ffff:ffff:ffff"


@pytest.fixture(autouse=True)
def head_sids(lab):
    lab.add_head_sids()


def test_a_link_that_requires_an_hmac_is_named(lab, daemon, connect):
    lab.head.sysctl({"net.ipv6.conf.client.seg6_require_hmac": 1})
    connect(BOTH).create("gold", BY_NORTH, **GOLD)
    assert fate(lab) == "dropped" and shown(daemon, "gold")["warning_causes"] == ["hmac"]


def test_its_end_is_left_out(lab, daemon, connect):
    session = connect(BOTH)

    report = session.create("gold", [plan.HEAD_END, *NORTH], **GOLD)
    assert (report.ero, report.rro) == ([plan.HEAD_END, *NORTH], NORTH)
    assert fates(lab) == fates(lab, source=lab.head) == [NORTH] * 2
    assert shown(daemon, "gold")["warnings"] == [] and lab.head.route(REENTRY) is None
    assert session.update("gold", [plan.HEAD_END]).state == State.DOWN


@pytest.mark.parametrize("encapsulation", ["full", "reduced"])
def test_its_end_x_chooses_the_link(lab, daemon, connect, encapsulation):
    session = connect(BOTH + f"encapsulation {encapsulation}")
    report = session.create("gold", [plan.HEAD_END, *BY_SOUTH], **GOLD)
    assert report.rro == BY_SOUTH

    for source in (lab.client, lab.head):
        for address in (plan.TAIL, plan.SERVER, plan.SERVER4):
            trace = lab.probe(address, source=source)
            assert trace.took(BY_SOUTH) and trace.way == "south"
    assert lab.probe(via=[*report.binding_sids, *DIRECT]).way == "south"
    assert transfer(lab.head, lab.server, plan.SERVER)
    assert shown(daemon, "gold")["warnings"] == []

    explanation = daemon.json("explain", plan.SERVER)
    assert explanation["agrees"]
    assert [hop["sid"] for hop in explanation["first_hops"]] == [plan.HEAD_END_X_SOUTH]

    lab.south.ip("link set head down")
    wait_down(session, "gold")
    assert lab.our_routes() == []


def test_local_and_remote_lists_share_the_flows(lab, connect):
    lists = "".join(f"segment-list {{ segments {' '.join(each)} }}\n" for each in (BY_SOUTH, NORTH))
    connect(BOTH + policy("gold", f"candidate both {{ {lists} }}"))
    assert set(lab.spread(flows=40)) == {tuple(BY_SOUTH), tuple(NORTH)}


def test_the_reentry_sid_comes_before_its_routes_and_goes_after_them(lab, daemon, connect):
    def order(segments):
        with written(lab) as writes:
            session.update("gold", segments)
        return [each for each in writes if each[1] in (REENTRY, plan.SERVER_NET)]

    session = connect(BOTH)
    session.create("gold", NORTH, **GOLD)
    move = [("add", plan.SERVER_NET), ("delete", plan.SERVER_NET)]

    with lab.stream(source=lab.head) as stream:
        assert order(BY_SOUTH) == [("add", REENTRY), *move]
        stream.wait_for(BY_SOUTH)
        assert order(NORTH) == [*move, ("delete", REENTRY)]
        stream.wait_for(NORTH)
    stream.assert_hitless()


def test_the_reentry_sid_is_taken_over_repaired_moved_and_flushed(lab, daemon, connect):
    statements = BOTH + policy("gold", f"candidate own {{ segments {' '.join(BY_SOUTH)} }}")
    connect(statements)
    with written(lab) as writes:
        daemon.restart()
        wait_until(lambda: shown(daemon, "gold")["state"] == "up")
    assert writes == []

    lab.head.ip(f"route delete local {REENTRY} table main")
    wait_fate(lab, BY_SOUTH, source=lab.head)

    with lab.stream(source=lab.head) as stream:
        daemon.reload(configuration(statements, locator="fc00:0:2::/48"))
        wait_until(lambda: lab.head.route(REENTRY) is None)
    stream.assert_hitless()

    daemon.stop()
    daemon.run("flush")
    assert lab.our_routes() == []


def test_without_the_reentry_sid_forwarded_packets_pass_and_it_says_so(lab, daemon, connect):
    session = connect(BOTH)
    session.create("gold", BY_SOUTH, **GOLD)
    with refused(32, 2):
        session.update("gold", BY_SOUTH, tlvs=build.binding(REENTRY))

    lab.head.ip(local_sid(REENTRY, "End.DT6 table main", "client"))
    wait_fate(lab, "dropped", source=lab.head)
    assert fates(lab) == [BY_SOUTH] * 2
    assert "own packets" in shown(daemon, "gold")["warnings"][0]
    assert [route.action for route in lab.head.routes(REENTRY)] == ["End.DT6"]

    lab.head.ip(f"route delete {REENTRY}")
    wait_fate(lab, BY_SOUTH, source=lab.head)


def test_a_steering_table_lets_out_the_next_hop(lab, connect):
    rule(lab, "fwmark 7")
    connect(default_routes()).create("gold", BY_SOUTH, **GOLD)
    assert fates(lab, source=lab.head, mark=7) == [BY_SOUTH] * 2


def test_a_vrf_that_is_named_by_its_table_reenters_too(lab, connect):
    add_vrf(lab)
    session = connect(steer(plan.SERVER_NET, f"table {VRF_TABLE}") + default_routes(VRF_TABLE))
    session.create("gold", BY_SOUTH, **GOLD)
    assert fates(lab) == fates(lab, source=lab.head, device="red") == [BY_SOUTH] * 2


def test_a_vrf_that_has_the_end_x_reenters_too(lab, daemon, connect):
    add_vrf(lab)
    lab.head.ip(local_sid(BY_SOUTH[0], f"End.X nh6 {plan.SOUTH_TO_HEAD}", "south") + " vrf red",
                f"route add {plan.SOUTH_TO_HEAD} dev south vrf red")
    connect(steer(plan.SERVER_NET, "vrf red")).create("gold", BY_SOUTH, **GOLD)

    assert fate(lab) == fate(lab, source=lab.head, device="red") == BY_SOUTH
    assert shown(daemon, "gold")["warnings"] == []


@pytest.mark.parametrize("prefix, own_default", [("2000::/3", "delete"),
                                                 (plan.SERVER_NET, "replace")])
def test_a_vrf_must_reach_the_end_xs_next_hop_too(lab, daemon, connect, prefix, own_default):
    """The steered prefix would take it, or the VRF's `unreachable` default does."""
    add_vrf(lab)
    lab.head.ip(local_sid(BY_SOUTH[0], f"End.X nh6 {plan.SOUTH_TO_HEAD}", "south") + " vrf red",
                f"route {own_default} unreachable ::/0 table {VRF_TABLE} metric 9999")
    connect(steer(prefix, "vrf red")).create("gold", BY_SOUTH, **GOLD)
    wait_withheld(daemon, prefix, "vrf-unreachable")
    assert fate(lab) == "plain"
    assert "or to its next hop" in daemon.run("doctor", check=False).stdout

    lab.head.ip(f"route add {plan.SOUTH_TO_HEAD} dev south vrf red")
    wait_fate(lab, BY_SOUTH, "2001:db8:900::1" if prefix == "2000::/3" else plan.SERVER)


def test_no_route_captures_the_next_hop_of_an_end_x(lab, daemon, connect):
    link = f"{plan.SOUTH_TO_HEAD.rpartition('::')[0]}::/64"
    lab.head.ip(f"route delete {plan.HEAD_END_X_SOUTH}")
    session = connect(steer(link))
    session.create("neighbor", NORTH, color=200, endpoint=plan.SOUTH_TO_HEAD)
    assert shown(daemon, "neighbor")["endpoint_route"]["cause"] == "on-link"

    lab.head.ip(local_sid(BY_SOUTH[0], f"End.X nh6 {plan.SOUTH_TO_HEAD}", "south"))
    daemon.wait_log("no route to endpoint .*capture the next hop")
    assert session.create("gold", BY_SOUTH, **GOLD).up
    assert fate(lab, plan.TAIL) == BY_SOUTH
    assert shown(daemon, "neighbor")["endpoint_route"]["cause"] == "next-hop"
    assert shown_steer(daemon, link)["route"]["cause"] == "next-hop"


def test_its_own_packets_on_their_way_to_the_reentry_sid_outlive_a_path_change(lab, connect):
    session = connect(BOTH)
    session.create("gold", NORTH, **GOLD)
    lab.head.run("tc", "qdisc", "add", "dev", "lo", "root", "netem", "delay", "20ms")
    with lab.stream(source=lab.head) as stream:
        for segments in [BY_SOUTH, NORTH] * 3:
            session.update("gold", segments)
            assert (lab.head.route(REENTRY) is None) == (segments == NORTH)
            stream.wait_for(segments)
    stream.assert_hitless()
