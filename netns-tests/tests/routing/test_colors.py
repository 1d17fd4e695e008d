"""Colored BGP routes enter their policies, while the routing daemon has them installed."""

import json
import signal
import subprocess
import time
from contextlib import closing

import pytest

from lab import bgp, configuration, plan, program, wait_until
from lab.bgp import END_OF_RIB, announcement, installed, withdrawal
from lab.doctor import complaints
from lab.model import REENTRY
from lab.policies import (BINDING_SID, VRF_TABLE, announce, candidate, fate, policy, rule,
                          shown_steer, steer, two_ways, underlay_route, wait_fate, withdraw)
from lab.objects import ADDRESSES, LARGE, objects_in_use, prefixes
from lab.scenario import nothing_written, written
from lab.topology import local_sid

NET, NET4, BLOCK = plan.SERVER_NET, plan.SERVER_NET4, plan.SERVER_BLOCK
SID, OTHER_SID = plan.TAIL_DT46, plan.TAIL_DT6
NORTH, SOUTH = [plan.NORTH_END, plan.TAIL_END], [plan.SOUTH_END, plan.TAIL_END]
GOLD = policy("gold", candidate("a", NORTH))
SILVER = policy("silver", candidate("a", SOUTH), color=200)


def file(*statements, session="", **options):
    text = "\n".join(statements)
    return configuration(("" if "endpoint-route" in text else "endpoint-route off\n")
                         + bgp.session(statements=session) + text, address=None, **options)


@pytest.fixture
def start(daemon, reflector):
    def run(*statements, **options):
        daemon.start(file(*statements, **options))
        return reflector.establish()

    return run


@pytest.fixture
def red(lab):
    """The client's VRF, with the tail's prefixes as a VPN's."""
    lab.head.ip(f"link add red up type vrf table {VRF_TABLE}", "link set client master red",
                installed(NET, SID, VRF_TABLE), installed(NET4, SID, VRF_TABLE))
    wait_fate(lab, [SID])


def vpn_route(prefix=NET, **options):
    return announcement(prefix, **{"sid": SID, "rd": 9, **options})


def wait_cause(daemon, prefix, cause):
    wait_until(lambda: [each["route"]["cause"] for each in daemon.json("show", "steer")
                        if each["prefix"] == prefix] == [cause], f"the cause {cause}")


def test_a_vpn_route_follows_its_color_and_loses_no_packet(lab, daemon, red, start):
    peer = start(GOLD, SILVER)
    with lab.stream() as stream, lab.stream(plan.SERVER4) as stream4:
        for update, segments in ((vpn_route, NORTH),
                                 (lambda net: vpn_route(net, colors=[200]), SOUTH),
                                 (lambda net: vpn_route(net, colors=[]), []),
                                 (vpn_route, NORTH),
                                 (lambda net: withdrawal(net, rd=9), [])):
            peer.send(update(NET), update(NET4))
            stream.wait_for([*segments, SID])
            stream4.wait_for([*segments, SID])
    stream.assert_hitless()
    stream4.assert_hitless()
    assert daemon.json("show", "steer") == []
    assert {body[:2] + body[4:] for kind, body in peer.heard if kind == bgp.UPDATE} == {
        bytes.fromhex(each) for each in
        ("0000", "0000800f03000201", "0000800f03000180", "0000800f03000280")}


def test_a_route_is_steered_only_while_the_routing_daemon_has_it(lab, daemon, red, start):
    peer = start(GOLD)
    lab.head.ip(installed(NET, SID, VRF_TABLE, "delete"))
    peer.send(vpn_route(), vpn_route(NET4))
    wait_cause(daemon, NET, "not-installed")

    for change, expected in ((installed(NET, SID, VRF_TABLE), [*NORTH, SID]),
                             (installed(NET, OTHER_SID, VRF_TABLE), [OTHER_SID]),
                             (installed(NET, SID, VRF_TABLE), [*NORTH, SID]),
                             (installed(NET, SID, VRF_TABLE, "delete"), "plain")):
        lab.head.ip(change)
        wait_fate(lab, expected)

    # The kernel does not announce that an IPv4 route goes with its link.
    assert fate(lab, plan.SERVER4) == [*NORTH, SID]
    lab.head.ip("link set tail down")
    wait_cause(daemon, NET4, "not-installed")


def test_overlapping_vpns_keep_their_own_service_sids(lab, daemon, red, start):
    lab.head.ip("link add blue up type vrf table 8", installed(NET, OTHER_SID, 8),
                "link add green up type vrf table 9", installed(NET, None, 9),
                "link add pink up type vrf table 10", installed(NET, SID, 10),
                "link add grey up type vrf table 11", installed(NET, plan.TAIL_DT4, 11))
    start(GOLD, SILVER).send(vpn_route(), vpn_route(sid=OTHER_SID, rd=8, colors=[200]),
                             vpn_route(sid=None, rd=7))

    wait_fate(lab, [*NORTH, SID])
    lab.head.ip("link set client master blue")
    wait_fate(lab, [*SOUTH, OTHER_SID])
    assert {route.table for route in lab.our_routes() if route.prefix == NET} == {VRF_TABLE, 8, 10}
    assert {(each["vrf"], each["bgp"]["rd"], each["route"]["cause"])
            for each in daemon.json("show", "steer")} == {
        ("red", "65000:9", None), ("pink", "65000:9", None), ("blue", "65000:8", None),
        (None, "65000:7", "no-service-sid")}


def test_a_route_that_lookups_cannot_see_is_found(lab, daemon, start):
    lab.head.ip(installed(BLOCK, SID), installed(BLOCK, SID, 100), installed("::/0", SID, 100),
                "route add blackhole 2001:db8:900::/48", "route add blackhole 2001:db8:9ff::/48")
    start(GOLD).send(announcement(BLOCK, "::/0", sid=SID))
    wait_fate(lab, [*NORTH, SID], "2001:db8:901::1")
    assert {(each["prefix"], each["table"], each["route"]["state"])
            for each in daemon.json("show", "steer")} == {
        (BLOCK, 254, "installed"), (BLOCK, 100, "installed"), ("::/0", 100, "installed")}


def test_a_route_without_a_service_sid_is_steered_while_it_leads_to_its_next_hop(lab, start):
    whole = [plan.NORTH_END, plan.TAIL_DT46]
    lab.head.ip(installed(NET), installed(NET4))
    start(policy("gold", candidate("a", whole))).send(announcement(NET), announcement(NET4))
    wait_fate(lab, whole)
    wait_fate(lab, whole, plan.SERVER4)

    for other in (f"via {plan.SOUTH_TO_HEAD} proto bgp", f"via {plan.TAIL_TO_HEAD} proto static",
                  f"via {plan.TAIL_TO_HEAD} proto 197"):
        lab.head.ip(f"route replace {NET} {other} metric 20")
        wait_fate(lab, "plain")
        lab.head.ip(installed(NET))
        wait_fate(lab, whole)


def test_the_sid_database_ends_a_route_without_a_service_sid(lab, daemon, start):
    lab.head.ip(installed(NET))
    start(GOLD).send(announcement(NET))
    wait_until(lambda: [each for each in daemon.json("show", "steer")
                        if each["policy"] and each["route"]["state"] == "withheld"], "a verdict")
    assert fate(lab) == "plain"

    daemon.run("sid", "add", SID, "node", plan.TAIL, "behavior", "End.DT46")
    wait_fate(lab, [*NORTH, SID])


def test_colors_and_their_co_bits_are_tried_in_order(lab, daemon, red, start):
    def elsewhere(name, color, endpoint, *segments):
        return policy(name, candidate("a", [*segments, plan.TAIL_END]), color=color,
                      endpoint=endpoint)

    def expect(colors, name):
        peer.send(vpn_route(colors=colors))
        wait_until(lambda: [each["policy"] for each in daemon.json("show", "steer")] == [name],
                   f"{colors} to choose {name}")

    peer = start(GOLD, SILVER, elsewhere("null", 300, "::", plan.SOUTH_END_X),
                 elsewhere("any", 300, plan.NORTH, plan.NORTH_END_X),
                 elsewhere("any4", 300, plan.TAIL4))
    expect([(300, 1), 200], "null")
    expect([100, 300, 200], "silver")
    expect([(300, 3)], None)
    expect([(300, 2), 100], "null")
    assert fate(lab) == [plan.SOUTH_END_X, plan.TAIL_END, SID]

    withdraw(lab, "south")
    wait_fate(lab, [plan.NORTH_END_X, plan.TAIL_END, SID])
    expect([(300, 1), 200, 100], "gold")
    assert shown_steer(daemon, NET)["color"] == 100
    expect([(300, 2), 100], "any")
    withdraw(lab, "north")
    wait_fate(lab, [plan.TAIL_END, SID])
    expect([200, 100], None)
    announce(lab, "south")
    wait_fate(lab, [*SOUTH, SID])


def test_a_policy_that_is_down_hands_back_or_drops(lab, daemon, red, start):
    start(GOLD).send(vpn_route())
    wait_fate(lab, [*NORTH, SID])
    withdraw(lab, "north")
    wait_fate(lab, [SID])
    wait_cause(daemon, NET, "no-policy")

    daemon.reload(file(GOLD, "drop-upon-invalid"))
    assert fate(lab) == "dropped"
    announce(lab, "north")
    wait_fate(lab, [*NORTH, SID])


def test_a_steer_entry_wins(lab, daemon, red, start):
    start(GOLD, SILVER).send(vpn_route())
    wait_fate(lab, [*NORTH, SID])
    with lab.stream() as stream:
        daemon.run("steer", "add", *steer(NET, f"vrf red service-sid {SID}", 200).split()[1:])
        stream.wait_for([*SOUTH, SID])
        assert [(each["source"], each["route"]["cause"]) for each in daemon.json("show", "steer")
                ] == [("runtime", None), ("bgp", "taken")]
        daemon.run("steer", "delete", NET, "vrf", "red")
        stream.wait_for([*NORTH, SID])
    assert not stream.lost and "tail" not in stream.ways


@pytest.mark.parametrize("who", ["session", "daemon"])
def test_what_was_steered_stays_over_a_restart_until_end_of_rib(lab, daemon, red, start, who):
    lab.head.ip(installed(BLOCK, SID, VRF_TABLE))
    peer = start(GOLD)
    peer.send(vpn_route(), vpn_route(NET4), vpn_route(BLOCK), END_OF_RIB)
    wait_fate(lab, [*NORTH, SID], "2001:db8:900::1")

    with lab.stream() as stream, lab.head.route_changes() as changes:
        if who == "daemon":
            daemon.restart(kill=True)
        peer.establish().send(vpn_route())
        wait_until(lambda: [each for each in daemon.json("show", "steer")
                            if each["vrf"] and not each["bgp"]["stale"]], "the route again")
        assert fate(lab, plan.SERVER4) == [*NORTH, SID]

        lab.head.ip(installed(BLOCK, SID, VRF_TABLE, "delete"))
        wait_fate(lab, "plain", "2001:db8:900::1")
        peer.send(END_OF_RIB)
        wait_fate(lab, [SID], plan.SERVER4)
    assert not stream.lost and set(stream.ways) == {"north"}
    assert NET not in [route.prefix for _, route in changes]


def test_a_session_that_ends_just_after_end_of_rib_does_not_hold_the_sweep(lab, daemon, red, start):
    peer = start(GOLD)
    peer.send(vpn_route(), vpn_route(NET4), END_OF_RIB)
    wait_fate(lab, [*NORTH, SID], plan.SERVER4)
    daemon.restart()
    peer.establish().send(vpn_route(), END_OF_RIB, bgp.message(bgp.NOTIFICATION, b"\6\2"))
    wait_fate(lab, [SID], plan.SERVER4)
    assert fate(lab) == [*NORTH, SID]


def test_what_was_steered_goes_after_the_stale_time(lab, daemon, red, start):
    peer = start(GOLD, session="stale-time 1")
    for interruption in (daemon.restart, peer.hang_up):
        peer.send(vpn_route(), END_OF_RIB)
        wait_fate(lab, [*NORTH, SID])
        interruption()
        wait_fate(lab, [SID])
        peer.establish()


def test_the_commands_tell_which_route_led_where(lab, daemon, red, start):
    peer = start(GOLD)
    monitor = lab.head.spawn(program("srheadctl"), "-s", daemon.socket, "-j", "monitor", "--topic",
                             "bgp", stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    with monitor.stdout, monitor.stderr:
        assert "listening" in monitor.stderr.readline()
        peer.send(vpn_route(colors=[(300, 1), 100]), vpn_route(NET4, colors=[200]),
                  vpn_route(BLOCK), vpn_route(plan.CLIENT_NET, next_hop=plan.HEAD), END_OF_RIB)
        event = next(each for each in map(json.loads, monitor.stdout) if NET in each["subject"])
    assert event["subject"] == f"{NET} vrf red"
    assert event["message"] == f"colors 300 (CO 01), 100, next hop {plan.TAIL}: enters policy gold"

    origin = f"colors 300 (CO 01), 100, next hop {plan.TAIL}, RD 65000:9, from rr"
    assert origin in daemon.text("show", "steer", "color", 300)
    assert origin in daemon.text("explain", plan.SERVER, "vrf", "red")
    assert "is not up" in daemon.json("explain", plan.SERVER4, "vrf", "red")["notes"][0]
    assert "not imported" in daemon.text("explain", "2001:db8:900::1", "vrf", "red")
    assert "another table" in daemon.text("explain", plan.SERVER)
    assert shown_steer(daemon, plan.CLIENT_NET)["route"]["cause"] == "local"
    assert daemon.json("show", "policy", "gold")[0]["steer_count"] == 1
    assert daemon.text("show", "bgp").splitlines()[1].split()[:4] == [
        "rr", bgp.REFLECTOR, "65000", "up"]
    assert {'srhead_bgp_routes{bgp="rr"} 4', "srhead_colored_entries 2",
            "srhead_colored_entries_steered 1"} <= set(daemon.text("metrics").splitlines())

    daemon.run("flush")
    assert not lab.our_routes()
    daemon.reload()
    peer.establish().send(vpn_route())
    wait_fate(lab, [*NORTH, SID])
    daemon.reload(configuration(GOLD, address=None))
    assert fate(lab) == [SID]


def test_routes_that_share_a_nexthop_object_are_told_apart(lab, daemon, start):
    """As zebra installs them. The kernel answers for all by the one that was looked up first."""
    lab.head.ip(f"nexthop add id 7 encap seg6 mode encap segs {SID} via {plan.TAIL_TO_HEAD} "
                "dev tail", *(f"route add {prefix} nhid 7 proto bgp metric 19"
                              for prefix in (BLOCK, NET)), ipv6=True)
    peer = start(GOLD)
    peer.send(END_OF_RIB)
    wait_until(lambda: daemon.json("show", "bgp")[0]["end_of_rib"], "End-of-RIB")
    lab.head.ip("route get 2001:db8:900::1")
    peer.send(announcement(NET, sid=SID))
    wait_until(lambda: fate(lab) == [*NORTH, SID], "the route to be steered")


@pytest.mark.parametrize("change", [
    installed(NET, SID, VRF_TABLE, "delete"), installed(NET, OTHER_SID, VRF_TABLE),
    f"route replace {NET} dev tail table {VRF_TABLE} proto static metric 20",
    installed(NET, None, VRF_TABLE),
], ids=["deleted", "other-sid", "static", "plain"])
def test_a_start_drops_the_route_over_one_that_changed_while_it_was_away(lab, daemon, red, start,
                                                                         change):
    start(GOLD).send(vpn_route(), vpn_route(NET4), END_OF_RIB)
    for host in (plan.SERVER, plan.SERVER4):
        wait_fate(lab, [*NORTH, SID], host)
    daemon.stop()
    lab.head.ip(change)
    daemon.start()
    wait_until(lambda: NET not in {route.prefix for route in lab.our_routes()}, "ours to go")
    assert fate(lab, plan.SERVER4) == [*NORTH, SID]


SOUTH_SID = "fc00:0:6::d"
TWO_EXITS = (f"route replace {NET} proto bgp metric 20"
             f" nexthop encap seg6 mode encap segs {SID} via {plan.TAIL_TO_HEAD} dev tail"
             f" nexthop encap seg6 mode encap segs {SOUTH_SID} via {plan.SOUTH_TO_HEAD} dev south")
SOUTH_EXIT = announcement(NET, sid=SOUTH_SID, rd=6, next_hop=plan.SOUTH)
SIX = policy("six", candidate("a", [plan.SOUTH_END]), endpoint=plan.SOUTH)


def wait_south_exit(lab):
    wait_until(lambda: any(route.prefix == NET and route.segments == [plan.SOUTH_END, SOUTH_SID]
                           for route in lab.our_routes()), "the other exit")


def assert_no_gap(changes):
    """Of a prefix that had a route and its backstop."""
    held = 2
    for verb, route in changes:
        if route.prefix == NET:
            held += {"add": 1, "delete": -1}.get(verb, 0)
            assert held > 0, changes


def test_of_two_exits_the_one_with_the_better_policy_is_steered(lab, daemon, start):
    lab.head.ip(TWO_EXITS)
    peer = start("drop-upon-invalid", GOLD, SIX)
    withdraw(lab, "south")
    peer.send(SOUTH_EXIT, END_OF_RIB)
    wait_fate(lab, "dropped")
    peer.send(vpn_route())
    wait_fate(lab, [*NORTH, SID])
    assert "other-exit" in [each["route"]["cause"] for each in daemon.json("show", "steer")]

    announce(lab, "south")
    withdraw(lab, "north")
    wait_south_exit(lab)
    withdraw(lab, "south")
    announce(lab, "north")
    wait_fate(lab, [*NORTH, SID])


def test_a_route_keeps_its_exit_while_the_kernel_refuses_it(lab, daemon, start):
    def changes():
        return next(each["value"] for each in daemon.json("metrics")
                    if each["name"] == "srhead_policy_changes_total")

    lab.head.ip(TWO_EXITS)
    peer = start(GOLD, SIX, locator=None)  # A refused binding SID would take both down.
    lab.head.sysctl({f"net.ipv6.conf.{plan.DEVICE}.disable_ipv6": 1})
    peer.send(vpn_route(), SOUTH_EXIT, END_OF_RIB)
    wait_until(lambda: "down" in [each["state"] for each in daemon.json("show", "policy")],
               "the refusal")
    before = changes()
    time.sleep(1)  # for many passes over the tables
    assert changes() == before
    assert sorted(each["state"] for each in daemon.json("show", "policy")) == ["down", "up"]


@pytest.mark.parametrize("update", [withdrawal(NET, rd=9), vpn_route(colors=[300])],
                         ids=["withdrawn", "recolored"])
def test_a_dropping_policy_hands_over_to_the_other_exit_without_a_gap(lab, start, update):
    lab.head.ip(TWO_EXITS)
    peer = start("drop-upon-invalid", GOLD, SIX)
    peer.send(vpn_route(), END_OF_RIB)
    wait_fate(lab, [*NORTH, SID])
    peer.send(announcement(NET, sid=SOUTH_SID, rd=10, next_hop=plan.SOUTH))
    assert fate(lab) == [*NORTH, SID]
    with lab.head.route_changes() as changes:
        peer.send(update)
        wait_south_exit(lab)
    assert_no_gap(changes)


WHOLE_NORTH, WHOLE_SOUTH = [plan.NORTH_END, SID], [plan.SOUTH_END, SID]
BEHIND_THE_TAIL = "2001:db8:9::77"
NEAR = policy("near", candidate("a", WHOLE_NORTH))
FAR = policy("far", candidate("a", WHOLE_SOUTH), endpoint=BEHIND_THE_TAIL)


def test_a_plain_route_changes_its_next_hop_without_a_gap(lab, start):
    lab.head.ip(installed(NET))
    peer = start("drop-upon-invalid", NEAR, FAR)
    peer.send(announcement(NET), END_OF_RIB)
    wait_fate(lab, WHOLE_NORTH)
    with lab.head.route_changes() as changes:
        peer.send(announcement(NET, next_hop=BEHIND_THE_TAIL))
        wait_fate(lab, WHOLE_SOUTH)
    assert_no_gap(changes)


@pytest.mark.parametrize("endpoint_route", ["off", "on"])
def test_a_plain_route_may_use_any_of_the_ways_to_its_next_hop(lab, start, endpoint_route):
    lab.head.ip(f"route replace {plan.TAIL} metric 19 proto isis nexthop via {plan.NORTH_TO_HEAD} "
                f"nexthop via {plan.SOUTH_TO_HEAD}",
                f"route replace {NET} via {plan.NORTH_TO_HEAD} proto bgp metric 20",
                f"route replace {NET4} via inet6 {plan.SOUTH_TO_HEAD} proto bgp metric 20")
    start(NEAR, f"endpoint-route {endpoint_route}").send(announcement(NET), announcement(NET4))
    wait_fate(lab, WHOLE_NORTH)
    wait_fate(lab, WHOLE_NORTH, plan.SERVER4)


def test_a_plain_route_is_steered_again_when_the_way_to_its_next_hop_follows_it(lab, daemon, start):
    lab.head.ip(installed(NET))
    start(NEAR).send(announcement(NET), END_OF_RIB)
    wait_fate(lab, WHOLE_NORTH)
    lab.head.ip(f"route replace {NET} via {plan.SOUTH_TO_HEAD} proto bgp metric 20")
    wait_cause(daemon, NET, "not-installed")
    time.sleep(0.6)  # for the passes over the tables
    lab.head.ip(f"route replace {plan.TAIL} via {plan.SOUTH_TO_HEAD} proto isis metric 20")
    wait_fate(lab, WHOLE_NORTH)
    assert daemon.json("show", "kernel")["audits"] == 0


def test_a_plain_route_stays_steered_while_the_igp_is_ahead_of_bgp(lab, daemon, start):
    lab.head.sysctl({"net.ipv4.nexthop_compat_mode": 0})  # so that it can move unannounced
    lab.head.ip(f"nexthop add id 7 via {plan.TAIL_TO_HEAD} dev tail",
                f"route replace {NET} nhid 7 proto bgp metric 20")
    start("drop-upon-invalid", NEAR).send(announcement(NET), END_OF_RIB)
    wait_fate(lab, WHOLE_NORTH)
    with lab.head.route_changes() as changes:
        lab.head.ip(f"route replace {plan.TAIL} via {plan.SOUTH_TO_HEAD} proto isis metric 20",
                    "nexthop add id 8 blackhole")
        time.sleep(1.5)  # for the passes over the tables
        assert fate(lab) == WHOLE_NORTH
    assert NET not in [route.prefix for _, route in changes]

    lab.head.ip(f"nexthop replace id 7 via {plan.NORTH_TO_HEAD} dev north")
    wait_cause(daemon, NET, "not-installed")


@pytest.mark.parametrize("more", ["", f"nexthop via {plan.SOUTH_TO_HEAD}"], ids=["one", "two"])
def test_a_lost_sessions_next_hop_gives_way_to_a_live_ones(lab, daemon, start, more):
    old, new = "2001:db8:77::1", "2001:db8:77::2"
    hops = f"nexthop via {plan.TAIL_TO_HEAD} {more}"
    lab.head.ip(f"route replace {NET} proto bgp metric 20 {hops}",
                f"route add 2001:db8:77::/64 proto isis {hops}")
    with closing(bgp.Speaker(lab.pce, plan.PCE_C)) as second:
        first = start(policy("old", candidate("a", WHOLE_NORTH), endpoint=old),
                      bgp.session("second", address=plan.PCE_C))
        for peer in (first, second.establish()):
            peer.send(announcement(NET, next_hop=old), END_OF_RIB)
        wait_fate(lab, WHOLE_NORTH)
        first.hang_up()
        wait_until(lambda: daemon.json("show", "bgp", "rr")[0]["stale_routes"], "the loss")
        second.send(announcement(NET, next_hop=new))
        wait_fate(lab, "plain")


@pytest.mark.parametrize("lost", range(3))
def test_the_order_of_sessions_does_not_keep_a_lost_exit(lab, daemon, start, lost):
    """The lost exit has the best policy, but a live one shares its neighbor."""
    lab.head.ip(f"route replace {NET} proto bgp metric 20 nexthop via {plan.TAIL_TO_HEAD}"
                f" nexthop via {plan.SOUTH_TO_HEAD}")
    dropping = policy("six", "drop-upon-invalid", candidate("a", ["fc00:0:77::1"]),
                      endpoint=plan.SOUTH_TO_HEAD)
    next_hops = [plan.TAIL_TO_HEAD, plan.SOUTH_TO_HEAD]
    next_hops.insert(lost, plan.TAIL)
    with (closing(bgp.Speaker(lab.pce, plan.PCE_C)) as second,
          closing(bgp.Speaker(lab.pce, plan.PCE)) as third):
        peers = [start(NEAR, dropping, bgp.session("second", address=plan.PCE_C),
                       bgp.session("third", address=plan.PCE)),
                 second.establish(), third.establish()]
        for peer, next_hop in zip(peers, next_hops):
            peer.send(announcement(NET, next_hop=next_hop), END_OF_RIB)
        wait_fate(lab, WHOLE_NORTH)
        peers[lost].hang_up()
        wait_fate(lab, "dropped")


def test_a_restart_takes_no_last_sid_for_a_service_sid(lab, daemon, start):
    entry = steer(NET, f"service-sid {SID}")
    start(GOLD, entry, "decapsulation-check off", "endpoint-route on").send(END_OF_RIB)
    wait_fate(lab, [*NORTH, SID])
    with lab.head.route_changes() as changes:
        daemon.restart()
        assert fate(lab) == [*NORTH, SID]
    assert not changes


@pytest.mark.parametrize("while_away", [False, True])
def test_verification_goes_on_while_bgp_is_awaited(lab, daemon, start, while_away):
    def active():
        return [each["name"] for each in daemon.json("show", "policy", "gold")[0]["candidates"]
                if each["state"] == "active"]

    gold = policy("gold", candidate("a", [plan.NORTH_END, plan.SOUTH_END], "preference 200"),
                  candidate("b", NORTH))
    start(gold, "verify-sids all", "decapsulation-check off", "endpoint-route on").send(END_OF_RIB)
    daemon.stop()
    if not while_away:
        daemon.start()
        assert active() == ["a"]
    withdraw(lab, "south")
    if while_away:
        daemon.start()
    wait_until(lambda: active() == ["b"], "the backup")


def test_a_floating_static_route_leaves_the_earlier_runs_route_alone(lab, daemon, red, start):
    static = f"{NET} dev tail table {VRF_TABLE} proto static metric"
    start(GOLD).send(vpn_route(), END_OF_RIB)
    wait_fate(lab, [*NORTH, SID])
    daemon.restart()
    for verb in ("add", "replace", "delete"):
        lab.head.ip(f"route {verb} {static} 4000")
        assert daemon.json("show", "kernel") and fate(lab) == [*NORTH, SID]
    lab.head.ip(f"route add {static} 15")
    wait_until(lambda: NET not in {route.prefix for route in lab.our_routes()}, "ours to go")


@pytest.mark.parametrize("left", ["unreachable 2001:db8:77::/48",
                                  f"2001:db8:77::/48 via {plan.SOUTH_TO_HEAD}"],
                         ids=["nothing", "aggregate"])
def test_but_not_to_an_exit_that_the_igp_has_lost(lab, start, left):
    """The routing daemon has taken an uncolored exit behind the same neighbor."""
    far = "2001:db8:77::1"
    lab.head.ip(installed(NET), f"route add {left}", f"route add {far} via {plan.TAIL_TO_HEAD}")
    peer = start(policy("far", candidate("a", WHOLE_NORTH), endpoint=far))
    peer.send(announcement(NET, next_hop=far), END_OF_RIB)
    wait_fate(lab, WHOLE_NORTH)
    peer.hang_up()
    lab.head.ip(f"route delete {far}", installed(NET))
    wait_fate(lab, "plain")


def restart_dropping(lab, daemon, start):
    """BGP announces neither prefix again."""
    start("drop-upon-invalid", GOLD).send(vpn_route(), vpn_route(NET4), END_OF_RIB)
    for host in (plan.SERVER, plan.SERVER4):
        wait_fate(lab, [*NORTH, SID], host)
    daemon.restart()
    time.sleep(0.5)  # for its first pass over the tables


@pytest.mark.parametrize("prefix, change", [
    (NET4, "link set tail down"), (NET, installed(NET, None, VRF_TABLE)),
    (NET, installed(NET, "2001:db8:77::d", VRF_TABLE)),
], ids=["unannounced", "plain", "other-block"])
def test_an_unclaimed_route_goes_with_the_one_beneath(lab, daemon, red, start, prefix, change):
    restart_dropping(lab, daemon, start)
    lab.head.ip(change)
    wait_until(lambda: prefix not in {route.prefix for route in lab.our_routes()}, "ours to go")
    assert daemon.json("show", "kernel")["audits"] == 0


def test_so_it_does_while_a_damaged_store_puts_the_sweep_off(lab, daemon, red, start):
    start("drop-upon-invalid", GOLD).send(vpn_route(), END_OF_RIB)
    wait_fate(lab, [*NORTH, SID])
    daemon.stop()
    (daemon.state_directory / "store").write_bytes(b"damaged" * 2000)
    daemon.start()
    assert fate(lab) == [*NORTH, SID]
    lab.head.ip(installed(NET, OTHER_SID, VRF_TABLE))
    wait_fate(lab, [OTHER_SID])


def test_an_unclaimed_route_of_a_dropping_policy_outlasts_spare_ways(lab, daemon, red, start):
    def way(sid, gateway, metric):
        return (f"{NET} encap seg6 mode encap segs {sid} via {gateway} table {VRF_TABLE} "
                f"proto bgp metric {metric}")

    best, leg = way(SID, plan.TAIL_TO_HEAD, 20), way(SID, plan.SOUTH_TO_HEAD, 20)
    backup = way(OTHER_SID, plan.SOUTH_TO_HEAD, 30)
    lab.head.ip(f"route replace {best}", f"route append {leg}")
    restart_dropping(lab, daemon, start)
    lab.head.ip(f"route add {backup}", f"route delete {leg}", f"route delete {backup}")
    time.sleep(1)  # for the passes over the tables
    assert fate(lab) == [*NORTH, SID]
    lab.head.ip(f"route delete {best}")
    wait_fate(lab, "plain")


def test_so_it_does_if_they_change_during_the_start(lab, daemon, red, start):
    """The probes of a silent last SID prolong the start."""
    silent = policy("silent", candidate("a", [plan.NORTH_END, plan.UNKNOWN_SID]), color=200)
    backup = f"{NET} encap seg6 mode encap segs {OTHER_SID} dev tail vrf red proto bgp metric 30"
    start("drop-upon-invalid", GOLD).send(vpn_route(), END_OF_RIB)
    wait_fate(lab, [*NORTH, SID])
    daemon.stop()
    daemon.start(file("drop-upon-invalid", GOLD, silent), wait=False)
    daemon.wait_log("restored")
    daemon.signal(signal.SIGSTOP)
    lab.head.ip(f"route add {backup}", f"route delete {backup}")
    daemon.signal(signal.SIGCONT)
    daemon.wait_log("ready")
    time.sleep(0.5)  # for its first pass over the tables
    assert fate(lab) == [*NORTH, SID]


def test_a_service_sid_without_a_route_passes_over_a_restart(lab, daemon, start):
    lab.head.ip(installed(NET, SID))
    withdraw(lab, "tail")
    start(policy("gold", candidate("a", [plan.NORTH_END, SID])), "verify-sids all", steer(NET4),
          "drop-upon-invalid", "decapsulation-check off").send(vpn_route(), END_OF_RIB)
    wait_fate(lab, [plan.NORTH_END, SID], plan.SERVER4)
    daemon.restart()
    assert fate(lab, plan.SERVER4) == [plan.NORTH_END, SID]


def test_a_lost_sessions_exit_stays_while_the_kernels_route_has_its_neighbor(lab, daemon, start):
    lab.head.ip(f"route replace {NET} proto bgp metric 20 nexthop via {plan.TAIL_TO_HEAD}"
                f" nexthop via {plan.SOUTH_TO_HEAD}")
    with closing(bgp.Speaker(lab.pce, plan.PCE_C)) as second:
        first = start("drop-upon-invalid", NEAR, bgp.session("second", address=plan.PCE_C))
        first.send(announcement(NET), END_OF_RIB)
        second.establish().send(announcement(NET, next_hop=plan.SOUTH_TO_HEAD), END_OF_RIB)
        wait_fate(lab, WHOLE_NORTH)
        first.hang_up()
        time.sleep(1)  # for the pass over the tables
        assert fate(lab) == WHOLE_NORTH


@pytest.mark.parametrize("table", ["main", VRF_TABLE])
def test_the_reentry_sid_outlasts_the_earlier_runs_routes(lab, daemon, request, start, table):
    def reentering():
        return {route.prefix for route in lab.our_routes() if REENTRY in route.segments}

    if table == "main":
        lab.head.ip(installed(NET, SID), installed(NET4, SID))
    else:
        request.getfixturevalue("red")
    late = "fd00:9::/48"  # sorts after the re-entry SID
    lab.head.ip(installed(late, SID, table))
    two_ways(lab)
    peer = start(policy("gold", candidate("a", [plan.TAIL_END])),
                 steer(NET4, f"service-sid {SID}" + " vrf red" * (table != "main")))
    peer.send(vpn_route(), vpn_route(late), END_OF_RIB)
    wait_until(lambda: reentering() == {NET, late, NET4}, "all to share the ways")

    daemon.restart()
    lab.head.ip(underlay_route("replace", "tail"))
    wait_until(lambda: reentering() == {NET, late}, "the entry to take the one way")
    assert fate(lab) == [plan.TAIL_END, SID]

    with written(lab) as writes:
        peer.establish().send(END_OF_RIB)
        wait_until(lambda: not {NET, late, REENTRY} & {each.prefix for each in lab.our_routes()},
                   "the sweep")
    assert writes[:2] == [("delete", NET), ("delete", late)]
    assert set(writes[2:]) == {("delete", REENTRY)}


def test_doctor_names_the_routes_that_wait_for_bgp(lab, daemon, red, start):
    def named():
        return [each for each in complaints(daemon) if "1 unclaimed route " in each["message"]]

    peer = start(GOLD)
    peer.send(vpn_route(), END_OF_RIB)
    wait_fate(lab, [*NORTH, SID])
    daemon.restart()
    assert named()
    peer.establish().send(vpn_route(), END_OF_RIB)
    wait_until(lambda: not named(), "the route to be claimed")


def test_a_new_throw_route_does_not_wait_for_the_sweep(lab, daemon, red, start):
    start(GOLD).send(vpn_route(), END_OF_RIB)
    wait_fate(lab, [*NORTH, SID])
    daemon.restart()
    daemon.run("steer", "add", *steer(BLOCK, f"table {VRF_TABLE}").split()[1:])
    wait_until(lambda: lab.head.route(plan.NORTH_END, VRF_TABLE), "the throw route")
    daemon.run("steer", "delete", BLOCK, "table", VRF_TABLE)
    wait_until(lambda: not lab.head.route(plan.NORTH_END, VRF_TABLE), "the throw route to go")
    assert fate(lab) == [*NORTH, SID]


def test_a_throw_route_outlasts_the_earlier_runs_routes(lab, daemon, start):
    rule(lab, "iif client")
    lab.head.ip(installed("::/0", SID, 100))
    start(GOLD).send(announcement("::/0", sid=SID), END_OF_RIB)
    daemon.run("steer", "add", steer(BLOCK, "table 100").strip().removeprefix("steer "))
    wait_fate(lab, [*NORTH, SID])
    daemon.restart()
    daemon.run("steer", "delete", BLOCK, "table", 100)
    assert lab.head.route(plan.NORTH_END, 100)
    assert fate(lab) == [*NORTH, SID]


def add_adjacency(lab):
    lab.north.ip("address add fe80::2/64 dev head nodad")
    lab.head.ip(local_sid(plan.HEAD_END_X_NORTH, "End.X nh6 fe80::2", "north"))


@pytest.mark.parametrize("segments", [[plan.TAIL_END], [plan.HEAD_END_X_NORTH, plan.TAIL_END]],
                         ids=["two-ways", "end-x"])
def test_a_steer_into_the_vrfs_table_leaves_its_reentry_sids_until_the_sweep(lab, daemon, red,
                                                                             start, segments):
    def reentries():
        return {route.kind for route in lab.our_routes()
                if route.table == VRF_TABLE and route.prefix.startswith("fc00:0:1:ffff:")}

    two_ways(lab)
    add_adjacency(lab)
    peer = start(policy("gold", candidate("a", segments)),
                 steer(NET4, f"table {VRF_TABLE} service-sid {SID}"))
    peer.send(vpn_route(), END_OF_RIB)
    wait_until(lambda: lab.head.route(NET, VRF_TABLE).protocol in plan.PROTOCOLS, "the route")
    assert "throw" not in reentries()
    with nothing_written(lab):
        daemon.restart()
        peer.establish().send(vpn_route(), END_OF_RIB)
        wait_until(lambda: daemon.json("show", "kernel")["stale_routes"] == 0, "the claim")

    daemon.restart()
    peer.establish().send(END_OF_RIB)
    wait_until(lambda: reentries() == {"throw"}, "the sweep")
    assert lab.probe(plan.SERVER4).delivered


def restart_unclaimed(lab, daemon, start, *statements):
    """NET is left in the policy of color 100, and NET4 in silver. BGP announces neither again."""
    start(SILVER, *statements).send(vpn_route(), vpn_route(NET4, colors=[200]), END_OF_RIB)
    wait_fate(lab, [*SOUTH, SID], plan.SERVER4)
    wait_until(lambda: lab.probe(plan.SERVER).way == "north", "the way by north")
    daemon.restart()
    assert lab.probe(plan.SERVER).way == "north"


def wait_handed_back(lab):
    wait_fate(lab, [SID])
    assert fate(lab, plan.SERVER4) == [*SOUTH, SID]


BY_NODE_OR_ADJACENCY = pytest.mark.parametrize("segments, cut", [
    (NORTH, underlay_route("delete", "north")),
    ([plan.HEAD_END_X_NORTH, plan.TAIL_END], f"route delete {plan.HEAD_END_X_NORTH}"),
], ids=["node", "adjacency"])


@BY_NODE_OR_ADJACENCY
@pytest.mark.parametrize("while_away", [False, True])
def test_an_unclaimed_route_yields_when_its_first_hop_fails(lab, daemon, red, start, segments, cut,
                                                            while_away):
    add_adjacency(lab)
    restart_unclaimed(lab, daemon, start, policy("gold", candidate("a", segments)))
    if while_away:
        daemon.stop()
    lab.head.ip(cut)
    if while_away:
        daemon.start()
    wait_handed_back(lab)


@BY_NODE_OR_ADJACENCY
def test_an_unclaimed_route_keeps_a_replaced_path_until_that_fails(lab, daemon, red, start,
                                                                   segments, cut):
    add_adjacency(lab)
    lab.head.ip(f"route add ::/0 via {plan.PCE} dev pce onlink")
    restart_unclaimed(lab, daemon, start, policy("gold", candidate("a", segments)))
    daemon.restart(file(SILVER, policy("gold", candidate("a", SOUTH))))
    trace = lab.probe(plan.SERVER)
    assert (trace.way, trace.delivered) == ("north", 1)
    lab.head.ip(cut)
    wait_handed_back(lab)


@pytest.mark.parametrize("covering", ["fc00::/16", "::/0"])
def test_an_unclaimed_route_yields_when_its_end_x_goes_under_a_covering_route(lab, daemon, red,
                                                                              start, covering):
    lab.head.ip(local_sid(plan.HEAD_END_X_NORTH, f"End.X nh6 {plan.NORTH_TO_HEAD}", "north"),
                f"route add {covering} via {plan.TAIL_TO_HEAD}")
    restart_unclaimed(lab, daemon, start,
                      policy("gold", candidate("a", [plan.HEAD_END_X_NORTH, plan.TAIL_END])))
    daemon.stop()
    lab.head.ip(f"route delete {plan.HEAD_END_X_NORTH}")
    daemon.start()
    wait_handed_back(lab)


def test_an_unclaimed_route_yields_when_the_policy_of_its_binding_sid_goes(lab, daemon, red, start):
    gold = policy("gold", candidate("a", [BINDING_SID, plan.TAIL_END]))
    restart_unclaimed(lab, daemon, start, gold, policy(
        "inner", candidate("a", plan.VIA_NORTH, f"binding-sid {BINDING_SID}"), color=7))
    daemon.reload(file(SILVER, gold))
    wait_handed_back(lab)


def test_an_unclaimed_route_yields_when_its_vrf_loses_the_first_sid(lab, daemon, red, start):
    lab.head.ip(f"route add unreachable ::/0 table {VRF_TABLE} metric 9999",
                *(underlay_route("add", way, VRF_TABLE) for way in ("north", "south", "tail")))
    restart_unclaimed(lab, daemon, start, GOLD)
    lab.head.ip(underlay_route("delete", "north", VRF_TABLE))
    wait_handed_back(lab)


def test_an_unclaimed_route_stays_on_a_default_route_that_it_had(lab, daemon, red, start):
    withdraw(lab, "north")
    lab.head.ip(f"route add ::/0 via {plan.NORTH_TO_HEAD} dev north")
    restart_unclaimed(lab, daemon, start, GOLD)
    daemon.reload()
    assert fate(lab) == [*NORTH, SID]


@pytest.mark.parametrize("colors, way", [([100], "north"), ([200, 100], "south")])
def test_an_unclaimed_route_does_not_leak_past_a_dropping_policy(lab, daemon, red, start, colors,
                                                                 way):
    gold = policy("gold", "drop-upon-invalid", candidate("a", NORTH))
    start(gold, SILVER).send(vpn_route(colors=colors), END_OF_RIB)
    wait_until(lambda: lab.probe(plan.SERVER).way == way, f"the way by {way}")
    daemon.restart()
    withdraw(lab, way)
    daemon.reload()
    assert fate(lab) == "dropped"


@pytest.mark.parametrize("drops", [False, True])
def test_an_announced_route_without_a_policy_yields_unless_it_was_to_drop(lab, daemon, red, start,
                                                                          drops):
    """The first hop is still there, and End-of-RIB does not come."""
    peer = start(policy("gold", "drop-upon-invalid" * drops, candidate("a", NORTH)))
    peer.send(vpn_route(), END_OF_RIB)
    wait_fate(lab, [*NORTH, SID])
    daemon.restart(file(policy("gold", candidate("a", ["fc00:0:77::1"]))))
    assert fate(lab) == [*NORTH, SID]
    peer.establish().send(vpn_route())
    wait_cause(daemon, NET, "no-policy")
    wait_fate(lab, [*NORTH, SID] if drops else [SID])


def test_the_way_to_a_neighbor_outlasts_a_dropping_policys_unclaimed_route(lab, daemon, red, start):
    add_adjacency(lab)
    restart_unclaimed(lab, daemon, start, "drop-upon-invalid",
                      policy("gold", candidate("a", [plan.HEAD_END_X_NORTH, plan.TAIL_END])))
    daemon.reload(file(SILVER, "drop-upon-invalid", policy("gold", candidate("a", SOUTH))))
    trace = lab.probe(plan.SERVER)
    assert (trace.way, trace.delivered) == ("north", 1)


def claim_one_of_many(lab, daemon, start, gold, table="main", rd=None):
    """After a restart, BGP announces the first of the prefixes that share an object."""
    many = prefixes()[::2]
    lab.head.ip(*(installed(prefix, SID, table) for prefix in many))
    peer = start(gold)
    peer.send(announcement(*many, sid=SID, rd=rd), END_OF_RIB)
    wait_until(lambda: sum(map(bool, objects_in_use(lab))) == LARGE, "all to share an object")
    daemon.restart()
    peer.establish().send(announcement(many[0], sid=SID, rd=rd))
    wait_until(lambda: daemon.json("show", "kernel")["stale_routes"] == LARGE - 1, "the claim")
    return peer


def test_a_new_reentry_sid_outlasts_the_unclaimed_routes_that_moved_behind_it(lab, daemon, red,
                                                                              start):
    lab.head.ip(f"route add unreachable ::/0 table {VRF_TABLE} metric 9999",
                underlay_route("add", "tail", VRF_TABLE))
    peer = claim_one_of_many(lab, daemon, start, policy("gold", candidate("a", [plan.TAIL_END])),
                             VRF_TABLE, rd=9)
    two_ways(lab, table=VRF_TABLE)
    wait_until(lambda: lab.head.route(REENTRY, VRF_TABLE), "the re-entry SID")
    peer.send(withdrawal(prefixes()[0], rd=9))
    wait_fate(lab, [SID], ADDRESSES[0])
    assert fate(lab, ADDRESSES[2]) == [plan.TAIL_END, SID]


def test_unclaimed_routes_move_with_the_object_of_a_claimed_one(lab, daemon, start):
    claim_one_of_many(lab, daemon, start, policy(
        "gold", candidate("a", NORTH, "preference 200"), candidate("b", SOUTH)))
    withdraw(lab, "north")
    wait_fate(lab, [*SOUTH, SID], ADDRESSES[2])
    withdraw(lab, "south")
    wait_fate(lab, [SID], ADDRESSES[2])


@pytest.mark.parametrize("late", [False, True], ids=["end-first", "end-after-a-pass"])
def test_passes_that_skip_routes_take_none_from_a_dropping_policy(lab, daemon, start, late):
    """When a route is written, a dump skips as many as have gone from what it has read."""
    others, colored = ([f"2001:db8:{block}:{i:x}::/64" for i in range(1, 1001)]
                       for block in (800, 900))
    updates = [announcement(*colored[i:i + 100], sid=SID) for i in range(0, 1000, 100)]
    lab.head.ip(*map(installed, others), *(installed(prefix, SID) for prefix in colored))
    peer = start("drop-upon-invalid", GOLD)
    peer.send(*updates, END_OF_RIB)
    wait_until(lambda: "srhead_colored_entries_steered 1000" in daemon.text("metrics"), "all")

    daemon.restart()
    peer.establish()
    time.sleep(0.5)  # for its first pass over the tables
    said = len(daemon.log)
    peer.send(*updates, b"" if late else END_OF_RIB)
    for i in range(0, 1000, 25):
        daemon.signal(signal.SIGSTOP)  # so that this falls between the slices of a dump
        lab.head.ip(*(installed(prefix, verb="delete") for prefix in others[i:i + 25]),
                    installed(others[i]))
        daemon.signal(signal.SIGCONT)
        time.sleep(0.005)
        if late and any("enters policy" in line for line in daemon.log[said:]):
            break
    peer.send(END_OF_RIB)
    wait_until(lambda: daemon.json("show", "kernel")["stale_routes"] == 0, "the sweep")
    assert not [line for line in daemon.log if "no longer" in line]
