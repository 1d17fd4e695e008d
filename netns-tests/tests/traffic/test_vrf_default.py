"""First hops that a VRF covers only with its default route."""

import signal
import socket

import pytest

from lab import configuration, plan, wait_until
from lab.doctor import complaints
from lab.policies import (
    BINDING_SID, VRF_TABLE, add_vrf, candidate, fate, policy, shown, shown_steer, steer, two_ways,
    underlay_route, wait_fate, wait_withheld,
)

BEYOND = "2001:db8:900::1"
HEAD_TO_CLIENT = "2001:db8:1::1"
END_X = plan.HEAD_END_X_SOUTH
TO_TAIL = f"via {plan.TAIL_TO_HEAD} dev tail"
TO_CUSTOMER = f"via {plan.CLIENT} dev client"
TO_PCE = "via 2001:db8:10::2 dev pce"
STEERED = steer(plan.SERVER_NET, "vrf red")
INNER = policy("inner", candidate("a", plan.VIA_SOUTH, f"binding-sid {BINDING_SID}"), color=7)


@pytest.fixture
def start(lab, daemon):
    def run(default, thrown, *statements):
        lab.head.ip(f"route add ::/0 vrf red {default}",
                    *(f"route add throw {each} vrf red" for each in thrown))
        daemon.start(configuration("\n".join(statements), address=None))

    lab.add_head_sids()
    add_vrf(lab)
    return run


def beginning_at(first, *statements):
    return policy("gold", candidate("a", [first, plan.TAIL_DT46]), *statements)


def wait_detour(lab):
    wait_until(lambda: lab.probe(plan.SERVER).took([BINDING_SID, plan.TAIL_DT46]), "the detour")


def wait_south(lab):
    wait_until(lambda: (trace := lab.probe(plan.SERVER)).way == "south" and trace.delivered,
               "the way by south")


@pytest.mark.parametrize("default, first, thrown", [
    (TO_CUSTOMER, BINDING_SID, [plan.SOUTH_LOCATOR, BINDING_SID]),
    (TO_CUSTOMER, END_X, [plan.SOUTH_TO_HEAD, END_X]),
    (TO_TAIL, END_X, [END_X, plan.SOUTH_TO_HEAD]),
    ("dev tail", END_X, [END_X, plan.SOUTH_TO_HEAD]),
], ids=["binding-sid", "end-x", "next-hop", "no-gateway"])
def test_it_does_not_lead_to_the_routers_own_sids(lab, daemon, start, default, first, thrown):
    start(default, thrown[:1], STEERED, INNER, beginning_at(first))
    wait_withheld(daemon, plan.SERVER_NET, "vrf-unreachable")
    assert fate(lab) == "plain"
    lab.head.ip(f"route add throw {thrown[1]} vrf red")
    wait_south(lab)


@pytest.mark.parametrize("first", [BINDING_SID, END_X])
def test_it_does_if_it_leads_back_into_the_main_table(lab, start, first):
    lab.head.ip("link add inside up master red type veth peer name outside", "link set outside up",
                "address add fe80::a/64 dev outside nodad",
                "address add fe80::b/64 dev inside nodad")
    start("via fe80::a dev inside", [], STEERED, INNER, beginning_at(first))
    wait_south(lab)


@pytest.mark.parametrize("first", [BINDING_SID, END_X])
def test_a_detour_through_the_core_delivers_and_is_named(lab, daemon, start, first):
    start(TO_TAIL, [], STEERED, INNER, beginning_at(first))
    trace = lab.probe(plan.SERVER)
    assert trace.took([first, plan.TAIL_DT46]) and trace.passes == 2
    assert any("unless they come back" in each for each in shown(daemon, "gold")["warnings"])


def test_so_does_one_through_another_vrf(lab, start):
    lab.head.ip("link add blue up type vrf table 8", f"route add ::/0 {TO_TAIL} vrf blue")
    start("dev blue", [], STEERED, INNER, beginning_at(BINDING_SID))
    assert lab.probe(plan.SERVER).took([BINDING_SID, plan.TAIL_DT46])


@pytest.mark.parametrize("wide", ["::/0", "fc00::/7"])
def test_doctor_names_a_detour_that_does_not_return(lab, daemon, start, wide):
    lab.head.ip(f"route add {wide} {TO_PCE} vrf red metric 5")
    start(TO_TAIL, [plan.SOUTH_LOCATOR], STEERED, INNER, beginning_at(BINDING_SID))
    assert fate(lab) == "dropped"
    assert any("add a throw route" in each["fix"] for each in complaints(daemon))
    lab.head.ip(f"route add throw {BINDING_SID} vrf red")
    wait_south(lab)
    wait_until(lambda: not shown(daemon, "gold")["warnings"], "the warning to go")


@pytest.mark.parametrize("default", [
    f"encap seg6 mode encap segs {plan.TAIL_DT46} {TO_TAIL}",
    f"nexthop {TO_TAIL} nexthop via fe80::2 dev customer",
], ids=["tunnel", "ecmp"])
def test_no_way_of_it_may_stay_in_the_vpn(lab, daemon, start, default):
    lab.head.ip("link add customer index 900 up master red type dummy")
    start(default, [plan.TAIL_LOCATOR], STEERED, INNER, beginning_at(BINDING_SID))
    assert fate(lab) == "plain"
    wait_withheld(daemon, plan.SERVER_NET, "vrf-unreachable")
    lab.head.ip(f"route replace ::/0 vrf red {TO_TAIL}")
    wait_detour(lab)


@pytest.mark.parametrize("wide", ["::/0", "fc00::/7"])
def test_a_vpn_route_leads_to_no_first_sid(lab, daemon, start, wide):
    lab.head.ip(f"route add {wide} vrf red metric 20 encap seg6 mode encap segs {plan.TAIL_DT46} "
                + TO_TAIL)
    start(TO_PCE, [plan.TAIL_LOCATOR], STEERED, beginning_at(plan.NORTH_END))
    assert fate(lab) == "plain"
    wait_withheld(daemon, plan.SERVER_NET, "vrf-unreachable")
    assert f"ip -6 route replace throw {plan.NORTH_LOCATOR} vrf red" in [
        each["fix"] for each in complaints(daemon)]
    lab.head.ip(f"route add throw {plan.NORTH_LOCATOR} vrf red")
    wait_fate(lab, [plan.NORTH_END, plan.TAIL_DT46])


def test_a_way_whose_link_is_set_down_does_not_count(lab, start):
    lab.head.ip("link add customer index 900 up master red type dummy")
    start(f"nexthop {TO_TAIL} nexthop via fe80::2 dev customer", [], STEERED, INNER,
          beginning_at(BINDING_SID))
    lab.head.ip("link set customer down")
    wait_detour(lab)


def test_it_is_judged_again_when_its_link_joins_or_leaves_the_vrf(lab, daemon, start):
    default = f"via {plan.NORTH_TO_HEAD} dev north"

    def move(master):
        daemon.signal(signal.SIGSTOP)
        lab.head.ip(f"link set north {master}", f"route replace ::/0 vrf red {default}")
        daemon.signal(signal.SIGCONT)

    start(default, [], STEERED, INNER, beginning_at(BINDING_SID))
    wait_detour(lab)
    move("master red")
    wait_fate(lab, "plain")
    wait_withheld(daemon, plan.SERVER_NET, "vrf-unreachable")
    move("nomaster")
    wait_detour(lab)
    wait_withheld(daemon, plan.SERVER_NET, None)


def test_it_counts_for_the_next_hop_that_is_its_gateway(lab, start):
    start(f"via {plan.SOUTH_TO_HEAD} dev south", [END_X], STEERED, beginning_at(END_X))
    wait_south(lab)


def test_it_does_not_if_it_has_another_gateway_even_beside_a_link_with_hmac(lab, daemon, start):
    lab.head.sysctl({"net.ipv6.conf.pce.seg6_require_hmac": 1})
    start(f"nexthop via {plan.SOUTH_TO_HEAD} dev south nexthop {TO_TAIL}", [END_X], STEERED,
          beginning_at(END_X))
    assert shown_steer(daemon, plan.SERVER_NET)["route"]["cause"] == "vrf-unreachable"


@pytest.mark.parametrize("prefix, thrown", [("::/0", [END_X]), ("2000::/3", [END_X]), ("::/0", [])])
def test_where_it_does_not_count_a_dropping_policy_drops(lab, daemon, start, prefix, thrown):
    start(TO_CUSTOMER, thrown, steer(prefix, "vrf red"), beginning_at(END_X, "drop-upon-invalid"))
    wait_withheld(daemon, prefix, "vrf-unreachable")
    assert fate(lab, BEYOND) == "dropped"


def test_where_it_does_not_count_it_holds_no_other_prefix_back(lab, start):
    lab.head.ip(underlay_route("add", "north", VRF_TABLE))
    start(TO_TAIL, [END_X], STEERED, beginning_at(END_X), steer("::/0", "vrf red", color=200),
          policy("other", candidate("a", plan.VIA_NORTH), "drop-upon-invalid", color=200))
    wait_fate(lab, plan.VIA_NORTH, BEYOND)


def test_another_routers_sid_that_strays_by_it_is_named(lab, daemon, start):
    start(TO_PCE, [], STEERED, beginning_at(plan.NORTH_END))
    assert fate(lab) == "dropped"
    warning, = shown(daemon, "gold")["warnings"]
    assert "VRF red may go astray" in warning and plan.NORTH_END in warning

    lab.head.ip(f"route add throw {plan.NORTH_LOCATOR} vrf red")
    wait_until(lambda: not shown(daemon, "gold")["warnings"], "the warning to go")
    assert fate(lab) == [plan.NORTH_END, plan.TAIL_DT46]


@pytest.mark.parametrize("hmac", [0, 1])
def test_one_of_two_equal_ways_is_not_astray(lab, daemon, start, hmac):
    lab.head.sysctl({"net.ipv6.conf.pce.seg6_require_hmac": hmac})
    two_ways(lab)
    start(f"via {plan.SOUTH_TO_HEAD} dev south", [], STEERED, beginning_at(plan.TAIL_END))
    wait_south(lab)
    assert not any("astray" in each for each in shown(daemon, "gold")["warnings"])


@pytest.mark.parametrize("address", ["2001:db8:900::100", "fd00::100"])
def test_a_dropping_prefix_leaves_it_to_a_pce_that_sorts_before_or_after_the_sid(
        lab, daemon, start, address):
    start(TO_TAIL, [plan.NORTH_LOCATOR], f"pce far {{ address {address}; vrf red }}",
          steer("::/0", "vrf red"), beginning_at(plan.NORTH_END, "drop-upon-invalid"))
    to_pce = lab.probe(address, source=lab.head, source_address=HEAD_TO_CLIENT, device="red",
                       timeout=0.05)
    assert (to_pce.way, to_pce.segments) == ("tail", [])
    assert fate(lab, BEYOND) == "plain"
    wait_withheld(daemon, "::/0", "pce")
    lab.head.ip(f"route add {address} vrf red {TO_TAIL}")
    wait_fate(lab, [plan.NORTH_END, plan.TAIL_DT46], BEYOND)


def test_a_dropping_prefix_that_a_throw_route_serves_does_not_yield_to_a_gateway(lab, start):
    lab.head.ip("route add fd00:77::/48 vrf red via 2001:db8:77::1 dev client onlink")
    start(TO_TAIL, [END_X, plan.SOUTH_TO_HEAD], steer("2000::/3", "vrf red"),
          beginning_at(END_X, "drop-upon-invalid"))
    assert fate(lab, BEYOND) != "plain"


@pytest.mark.parametrize("where", ["vrf red", f"table {VRF_TABLE}"], ids=["vrf", "table"])
@pytest.mark.parametrize("dropping", ["drop-upon-invalid", ""], ids=["dropping", "plain"])
def test_but_it_does_yield_to_a_subnet_of_the_vrf(lab, daemon, start, where, dropping):
    """The customer's link has the same numbers as the End.X's."""
    part, host = "2001:db8:16::/112", "2001:db8:16::77"
    lab.head.ip("address add 2001:db8:16::1:1/64 dev client nodad")
    lab.client.ip(f"address add {host}/64 dev head nodad")
    start(TO_TAIL, [END_X, plan.SOUTH_TO_HEAD], STEERED, beginning_at(END_X, dropping))
    daemon.run("steer", "add", *steer(part, where).split()[1:])
    wait_withheld(daemon, part, "on-link")
    with (lab.client.socket(socket.AF_INET6, socket.SOCK_DGRAM) as receiver,
          lab.head.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender):
        receiver.bind((host, 7777))
        receiver.settimeout(10)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"red")
        sender.sendto(b"hello", (host, 7777))
        assert receiver.recv(9) == b"hello"


def test_a_dropping_default_that_would_hide_it_from_a_list_is_withheld_and_named(
        lab, daemon, start):
    lab.head.ip(f"route delete {plan.SERVER_NET} vrf red", "route delete unreachable ::/0 vrf red")
    start(TO_TAIL, [], steer("::/0", "vrf red"), beginning_at(END_X, "drop-upon-invalid"))
    assert fate(lab, BEYOND) == "plain"
    assert not lab.head.routes("::/0", protocol=plan.PROTOCOL)

    reason = "the route would capture a first SID"
    route = shown_steer(daemon, "::/0")["route"]
    assert (route["state"], route["cause"]) == ("withheld", "first-sid")
    assert reason in daemon.text("show", "steer")
    assert ("error", f"::/0 vrf red is withheld: {reason}") in [
        (each["status"], each["message"]) for each in complaints(daemon)]

    lab.head.ip(*(f"route add throw {each} vrf red" for each in (END_X, plan.SOUTH_TO_HEAD)))
    wait_south(lab)
