"""What a policy leaves alone on the router's links, and which routes lead to its first SID."""

import pytest

from lab import configuration, liveness, plan, wait_until
from lab.doctor import complaints
from lab.policies import (
    BINDING_SID, GOLD, VRF_TABLE, announce, candidate, fate, fates, policy, shown, shown_path,
    steer, wait_active, wait_down, wait_fate, wait_withheld, withdraw,
)

BOTH = [plan.NORTH_END, plan.TAIL_DT46]
MANAGEMENT = "route add ::/0 via 2001:db8:10::2 dev pce"
MAIN_AND_SPARE = policy("gold", candidate("main", plan.VIA_NORTH, "preference 200"),
                        candidate("spare", plan.VIA_SOUTH))


def start(daemon, *statements):
    daemon.start(configuration("\n".join(statements), address=None))


def test_an_endpoint_route_does_not_capture_a_neighbour(lab, daemon, session):
    session.create("gold", plan.VIA_NORTH, **GOLD)
    session.create("peer", plan.VIA_SOUTH, color=100, endpoint=plan.NORTH_TO_HEAD)
    assert shown(daemon, "peer")["endpoint_route"]["cause"] == "on-link"
    withdraw(lab, "north")
    wait_down(session, "gold")
    lab.head.ip(f"route add {plan.NORTH_LOCATOR} via {plan.NORTH_TO_HEAD} metric 20")
    wait_active(session, "gold")
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH


def test_steering_keeps_off_subnets_and_gateways_as_they_come_and_go(lab, daemon):
    inside = ["2001:db8:15::/64", "2001:db8:15::/80", "10.0.15.128/25"]
    subnet, gateways = "2001:db8:77::/80", ["2001:db8:78::/64", "10.78.0.1/32"]
    start(daemon, policy("gold", candidate("a", BOTH)),
          *map(steer, [*inside, subnet, *gateways, "2001:db8::/32"]))
    assert {each["prefix"]: each["route"]["cause"] for each in daemon.json("show", "steer")
            if each["route"]["cause"]}.keys() == set(inside)

    changes = ["address {} 2001:db8:77::1/64 dev north nodad",
               "route {} 10.79.0.0/16 via 10.78.0.1 dev north onlink"]
    lab.head.ip(*(change.format("add") for change in changes))
    wait_withheld(daemon, subnet, "on-link")
    wait_until(lambda: not lab.head.route("10.78.0.1"), "the gateway to be freed")

    # A part of the subnet that is routed elsewhere is not on the link.
    lab.head.ip(f"route add 2001:db8:77::/72 via {plan.TAIL_TO_HEAD}")
    wait_withheld(daemon, subnet, None)
    lab.head.ip("route del 2001:db8:77::/72")
    wait_withheld(daemon, subnet, "on-link")

    lab.head.ip(*(change.format("del") for change in changes))
    wait_withheld(daemon, subnet, None)
    wait_until(lambda: lab.head.route("10.78.0.1"), "the former gateway to be steered")


def test_an_unnumbered_neighbour_stays_a_gateway(lab, daemon):
    gateway = "2001:db8:78::1"
    lab.head.ip(f"route add 2001:db8:79::/64 via {gateway} dev north onlink")
    start(daemon, policy("gold", candidate("a", BOTH), endpoint=gateway))
    assert shown(daemon, "gold")["endpoint_route"]["cause"] == "on-link"
    lab.head.ip(f"route add 2001:db8:7a::/64 via {gateway} dev north onlink")


def test_local_sids_in_nexthop_objects_are_followed_without_compat_mode(lab, daemon):
    def local_sids():
        return {each["sid"]: each["behavior"] for each in daemon.json("show", "sid")
                if each["behavior"] != "End.B6.Encaps"}

    end_x = f"encap seg6local action End.X nh6 {plan.NORTH_TO_HEAD} dev north"
    lab.head.sysctl({"net.ipv4.nexthop_compat_mode": 0})
    lab.head.ip(f"nexthop add id 8 {end_x}", f"route add {plan.HEAD_END_X_NORTH} nhid 8",
                "nexthop add id 9 dev south", f"route add {plan.HEAD_END} nhid 9", ipv6=True)
    daemon.start(configuration(liveness.policy([plan.HEAD_END_X_NORTH, plan.TAIL_DT6])))
    liveness.wait_state(daemon, "alive")
    assert local_sids() == {plan.HEAD_END_X_NORTH: "End.X"}

    lab.head.ip("nexthop replace id 9 encap seg6local action End dev south", "nexthop del id 8",
                ipv6=True)
    wait_until(lambda: local_sids() == {plan.HEAD_END: "End"}, "the SIDs to follow their objects")


def test_a_vrf_reaches_the_first_sid_by_falling_through_to_main(lab, daemon):
    lab.head.ip(f"link add red up type vrf table {VRF_TABLE}", "link set client master red")
    statements = [steer(prefix, "vrf red") for prefix in (plan.SERVER_NET, plan.SERVER_NET4)]
    start(daemon, *statements, steer("::/0", "vrf red"), policy("gold", candidate("a", BOTH)))
    wait_fate(lab, BOTH)
    assert fates(lab) == [BOTH, BOTH]
    assert {route.kind for route in lab.our_routes()} == {"unicast"}
    wait_withheld(daemon, "::/0", "vrf-unreachable")  # It would stop the fall.

    seal = f"unreachable ::/0 table {VRF_TABLE} metric 9999"
    lab.head.ip(f"route add {seal}")
    wait_withheld(daemon, plan.SERVER_NET, "vrf-unreachable")
    lab.head.ip(f"route del {seal}")
    wait_fate(lab, BOTH)

    daemon.reload(configuration(
        "".join(statements) + policy("gold", candidate("a", [BINDING_SID, plan.TAIL_DT46]))
        + policy("inner", candidate("a", plan.VIA_SOUTH, f"binding-sid {BINDING_SID}"), color=7),
        address=None))
    wait_fate(lab, plan.VIA_SOUTH)


def test_the_backup_takes_over_from_a_first_sid_that_has_only_a_default_route(lab, daemon):
    lab.head.ip(MANAGEMENT)
    start(daemon, MAIN_AND_SPARE)
    withdraw(lab, "north")
    wait_fate(lab, plan.VIA_SOUTH, plan.TAIL)
    assert "only a default route" in shown(daemon, "gold")["candidates"][0]["reason"]
    daemon.restart()
    assert fate(lab, plan.TAIL) == plan.VIA_SOUTH
    announce(lab, "north")
    wait_fate(lab, plan.VIA_NORTH, plan.TAIL)


@pytest.mark.parametrize("device", ["lo", "null0"])
def test_an_aggregate_that_ends_on_the_router_reaches_no_sid(lab, daemon, device):
    lab.head.ip("link add null0 up type dummy", f"address add fc00:0:1::1/32 dev {device}")
    start(daemon, MAIN_AND_SPARE)
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH
    withdraw(lab, "north")
    wait_fate(lab, plan.VIA_SOUTH, plan.TAIL)
    assert "fc00::/32 ends on this router" in shown(daemon, "gold")["candidates"][0]["reason"]
    announce(lab, "north")
    wait_fate(lab, plan.VIA_NORTH, plan.TAIL)


def test_such_an_aggregate_verifies_no_sid_and_is_named(lab, daemon):
    lab.head.ip("address add fc00:0:1::1/32 dev lo")
    withdraw(lab, "tail")
    start(daemon, policy("gold", candidate("a", plan.VIA_NORTH), "verify-sids all"))
    assert "fc00::/32 ends on this router" in shown(daemon, "gold")["candidates"][0]["reason"]


def test_a_packet_that_is_lost_although_its_first_sid_has_a_route_is_named(lab, daemon):
    start(daemon, MAIN_AND_SPARE, steer(plan.SERVER_NET))
    for harm in (f"rule {{}} from {plan.HEAD} to {plan.NORTH_LOCATOR} prohibit",
                 f"route {{}} blackhole {plan.NORTH_LOCATOR} from {plan.HEAD}",
                 f"route {{}} {plan.NORTH_END} encap seg6 mode encap segs {plan.UNKNOWN_SID} "
                 "dev north"):
        lab.head.ip(harm.format("add"), ipv6=True)
        assert fate(lab) == "dropped" and shown(daemon, "gold")["warning_causes"] == ["lost-way"]
        fix, = (each["fix"] for each in complaints(daemon) if each["check"] == "way")
        assert f"route del {plan.NORTH_LOCATOR}" not in fix
        lab.head.ip(harm.format("delete"), ipv6=True)
        wait_fate(lab, plan.VIA_NORTH)
        assert shown(daemon, "gold")["warning_causes"] == []


@pytest.mark.parametrize("choice, spare, outcome", [
    ("auto", candidate("spare", plan.VIA_SOUTH), plan.VIA_SOUTH), ("off", "", "dropped"),
    ("auto", "", "dropped"), ("on", "", "dropped")])
def test_a_first_sid_that_is_ruled_out_does_not_hold_back_a_steered_default(
        lab, daemon, choice, spare, outcome):
    lab.head.ip(f"route add ::/0 via {plan.TAIL_TO_HEAD}", f"route flush {plan.SERVER_NET}",
                ipv6=True)
    start(daemon, f"resolve-via-default {choice}", steer("::/0"), policy(
        "gold", candidate("main", plan.VIA_NORTH, "preference 200"), spare, "drop-upon-invalid"))
    assert fate(lab) == plan.VIA_NORTH
    withdraw(lab, "north")
    wait_fate(lab, outcome)
    announce(lab, "north")
    wait_fate(lab, plan.VIA_NORTH)
    assert not any("is not steered" in line for line in daemon.log)


def test_a_router_with_nothing_but_a_default_route_keeps_its_paths(lab, daemon):
    withdraw(lab, "north", "south", "tail")
    lab.head.ip(f"route add ::/0 via {plan.TAIL_TO_HEAD}")
    start(daemon, MAIN_AND_SPARE)
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH
    record = shown(daemon, "gold")
    assert [each["state"] for each in record["candidates"]] == ["active", "standby"]
    assert not record["warnings"]


def test_a_lone_path_that_falls_to_a_default_route_says_so(lab, daemon, session):
    lab.head.ip(MANAGEMENT)
    session.create("gold", plan.VIA_NORTH, **GOLD)
    withdraw(lab, "north")
    wait_until(lambda: "resolve-via-default off" in daemon.run("doctor", check=False).stdout,
               "doctor to name the default route")

    daemon.reload(configuration("resolve-via-default off"))
    wait_down(session, "gold")
    assert "only a default route" in shown_path(daemon, "gold")["reason"]


@pytest.mark.parametrize("choice, segments", [("on", plan.VIA_NORTH), ("auto", plan.VIA_SOUTH)])
def test_a_default_route_can_be_trusted_like_any_other(lab, daemon, choice, segments):
    withdraw(lab, "north")
    lab.head.ip(f"route add ::/0 via {plan.NORTH_TO_HEAD}")
    start(daemon, MAIN_AND_SPARE, f"resolve-via-default {choice}")
    assert fate(lab, plan.TAIL) == segments


def test_a_first_sid_is_not_taken_for_another_route_on_its_nexthop_object(lab, daemon):
    """As zebra installs them. The kernel answers for all by the one that was looked up first."""
    def gold_is_up_after(*changes):
        lab.head.ip(*changes, "nexthop add id 8 dev south", "nexthop del id 8", ipv6=True)
        daemon.reload()
        return fate(lab, plan.TAIL) == plan.VIA_NORTH

    other = "2001:db8:77::/48"
    withdraw(lab, "north")
    lab.head.ip(f"nexthop add id 7 via {plan.NORTH_TO_HEAD} dev north",
                *(f"route add {prefix} nhid 7 metric 20"
                  for prefix in ("::/0", other, plan.NORTH_LOCATOR)), "route get 3fff::1",
                ipv6=True)
    start(daemon, "resolve-via-default off", policy("gold", candidate("a", plan.VIA_NORTH)))
    daemon.wait_log("gold-a is active")
    assert gold_is_up_after(f"route add blackhole {other} metric 30", "route get 3fff::1")
    assert gold_is_up_after(f"route del blackhole {other} metric 30", f"route del {other}",
                            f"route add {other} nhid 7", "route get 2001:db8:77::1",
                            f"route del {other}")
    assert not any("is down" in line for line in daemon.log)

    lab.head.ip(f"route del {plan.NORTH_LOCATOR}")
    daemon.wait_log("gold-a is down")


def test_a_vrfs_route_is_not_taken_for_the_main_tables_on_its_nexthop_object(lab, daemon):
    """As zebra leaks one."""
    lab.head.ip(f"link add red up type vrf table {VRF_TABLE}", "link set client master red",
                f"nexthop add id 7 via {plan.NORTH_TO_HEAD} dev north",
                *(f"route replace {plan.NORTH_LOCATOR} nhid 7 metric 20 table {table}"
                  for table in ("main", VRF_TABLE)))
    start(daemon, MAIN_AND_SPARE, steer("::/0", "vrf red"))
    wait_fate(lab, plan.VIA_NORTH)
    lab.head.ip("route add blackhole 3fff::/20", f"route get {plan.NORTH_END}",
                "link set south down")
    daemon.reload()
    assert fate(lab) == plan.VIA_NORTH


def test_another_tables_route_does_not_flush_the_caches_for_each_vrf(lab, daemon):
    def writes(tables):
        start(daemon, policy("gold", candidate("a", plan.VIA_NORTH)),
              *(steer(plan.SERVER_NET, f"vrf v{table}") for table in tables))
        with lab.head.route_changes() as changes:
            lab.head.ip("route add blackhole ::/0 table 999", "route delete ::/0 table 999")
            daemon.reload()
        daemon.stop()
        return len(changes)

    lab.head.ip(f"nexthop add id 7 via {plan.NORTH_TO_HEAD} dev north",
                f"route replace {plan.NORTH_LOCATOR} nhid 7 metric 20",
                *(f"link add v{table} up type vrf table {table}" for table in range(10, 30)))
    assert writes(range(10, 30)) < writes([10]) + 20
