"""The probes themselves: every kind of list, what is on the wire, and what is believed."""

import socket
import struct
import time

import pytest

from lab import configuration, packets, plan, wait_until
from lab.liveness import (FAST, GOLD, STEER, black_hole, figures, policy, repair, rounds_pass,
                          wait_state)
from lab.policies import BINDING_SID, OTHER_BINDING_SID, candidate, wait_fate
from lab.policies import policy as other_policy
from lab.scenario import nothing_written
from lab.sniffer import Sniffer
from labpce import build

END_DT4 = 19
STAMP_SIZE = 68
TAIL_DX6 = "fc00:0:9::e6"

# Compressed SIDs of 16 bits in the block fc00:0::/32.
NEXT_CSID = "encap seg6local action End flavors next-csid lblen 32 nflen 16"
TO_END, TO_DT6, FROM_HEAD = "fc00:0:50:90::", "fc00:0:50:91::", "fc00:0:10:50:91::"


def add_compressed_sids(lab):
    lab.head.ip(f"route add fc00:0:10::/48 {NEXT_CSID} dev client",
                f"route add fc00:0:50::/48 via {plan.NORTH_TO_HEAD}")
    lab.north.ip(f"route add fc00:0:50::/48 {NEXT_CSID} dev tail")
    lab.tail.ip(f"route add fc00:0:90::/48 {NEXT_CSID} dev server",
                "route add fc00:0:91::/48 encap seg6local action End.DT6 table main dev server")


def capture(node, device):
    """The next probe that the node sends on the device."""
    def is_probe(packet):
        return packet[0] >> 4 == 6 and packet[-24:-20] == b"\x80\x01\x00\x14"

    with Sniffer(node, [device]) as sniffer:
        return wait_until(lambda: next((packet for _, packet in sniffer.read()
                                        if is_probe(packet)), None), f"a probe on {device}")


@pytest.mark.parametrize("encapsulation", ["full", "reduced"])
def test_every_kind_of_list_is_judged_with_no_sysctl_set(lab, daemon, encapsulation):
    ends = (plan.TAIL_DT6, plan.TAIL_DT46, plan.TAIL_DT4, TAIL_DX6, plan.TAIL_DX4, plan.TAIL_END,
            plan.TAIL)
    lists = [*([plan.NORTH_END, last] for last in ends), [plan.NORTH_END_X], [plan.NORTH_END],
             [TO_END], [TO_DT6], [FROM_HEAD], [plan.HEAD_END, *plan.VIA_NORTH],
             [plan.HEAD_END_X_NORTH, plan.TAIL_DT6]]
    lab.add_head_sids()
    add_compressed_sids(lab)
    lab.head.sysctl({"net.ipv6.conf.all.seg6_enabled": 0})
    lab.tail.ip(f"route add {TAIL_DX6} encap seg6local action End.DX6 nh6 {plan.SOUTH_TO_TAIL} "
                "dev south")
    # Linux's End.DX4 asks by ARP for the inner destination, not for its own next hop.
    lab.server.sysctl({"net.ipv4.ip_forward": 1, "net.ipv4.conf.tail.proxy_arp_pvlan": 1,
                       "net.ipv4.neigh.tail.proxy_delay": 0})
    daemon.start(configuration(policy(*lists, options=f"encapsulation {encapsulation}")))
    wait_state(daemon, *["alive"] * len(lists))
    lab.north.run("tc", "qdisc", "add", "dev", "tail", "root", "netem", "loss", "100%")
    lab.north.run("tc", "qdisc", "add", "dev", "head", "root", "netem", "loss", "100%")
    wait_state(daemon, *["dead"] * len(lists))
    # Neighbor discovery may have failed meanwhile, which the next test should not inherit.
    lab.north.run("tc", "qdisc", "delete", "dev", "tail", "root")
    lab.north.run("tc", "qdisc", "delete", "dev", "head", "root")
    wait_state(daemon, *["alive"] * len(lists))


def test_a_probe_that_arrives_twice_counts_once(lab, daemon):
    """With seg6_enabled, one that has its SRH reaches the raw socket and the UDP socket."""
    daemon.start(configuration(policy([plan.NORTH_END, plan.TAIL_END])))
    found, = rounds_pass(daemon, 10)
    assert 10 - 2 <= found["received"] <= found["sent"]


@pytest.mark.parametrize("encapsulation", ["full", "reduced"])
def test_a_probe_is_stamp_inside_the_header_that_traffic_gets(lab, daemon, encapsulation):
    source = "fc00:0:1::99"
    daemon.start(configuration(f"tunnel-source {source}\n"
                               + policy(plan.VIA_NORTH, options=f"encapsulation {encapsulation}")))
    wait_state(daemon, "alive")
    probe = capture(lab.head, "north")
    assert packets.encapsulations(probe) == lab.probe().encapsulations
    assert packets.encapsulations(probe)[0].source == source

    inner, stamp = probe[-STAMP_SIZE - 48:], probe[-STAMP_SIZE:]
    assert socket.inet_ntop(socket.AF_INET6, inner[24:40]) == plan.HEAD
    sequence, seconds, error_estimate, zeros = struct.unpack_from("!II4xH30s", stamp)
    assert sequence < figures(daemon)[0]["sent"]
    assert (round(time.time()) + 2208988800 - seconds + 1) % 2**32 < 60
    assert (error_estimate, zeros) == (1, bytes(30))


def test_an_ipv4_head_end_is_found_by_its_tunnel_source(lab, daemon):
    daemon.start(f"headend {plan.HEAD4}; tunnel-source {plan.HEAD}\n"
                 + policy(plan.VIA_NORTH, plan.VIA_NORTH4))
    wait_state(daemon, "alive", "alive")


def test_with_rp_filter_an_ipv4_list_needs_accept_local(lab, daemon):
    lab.head.sysctl({"net.ipv4.conf.all.rp_filter": 2})
    daemon.start(configuration(policy(plan.VIA_NORTH4)))
    wait_state(daemon, "dead")
    lab.head.sysctl({"net.ipv4.conf.all.accept_local": 1})
    wait_state(daemon, "alive")


def test_a_list_from_which_nothing_can_return_gets_no_verdict(lab, daemon, connect):
    lab.head.ip(f"address delete {plan.HEAD4}/32 dev lo")
    session = connect(f"liveness default {{ {FAST} }}\n{STEER}")
    session.create("gold", [plan.NORTH_END, build.segment(plan.TAIL_DT4, behavior=END_DT4)], **GOLD)
    found, = rounds_pass(daemon, 25)
    assert found["state"] == "unknown" and "IPv4" in found["trouble"]

    black_hole(lab.head, plan.NORTH_LOCATOR)
    session.wait_lsp("gold", lambda report: not report.up)
    repair(lab.head, plan.NORTH_LOCATOR)
    session.wait_lsp("gold", lambda report: report.up)


@pytest.mark.parametrize("address, last", [(f"{plan.HEAD}/128", plan.TAIL_DT6),
                                           (f"{plan.HEAD4}/32", plan.TAIL_DT4)])
def test_no_list_dies_while_the_router_lacks_the_address_of_its_probes(lab, daemon, address, last):
    daemon.start(f"headend {address.split('/')[0]}; tunnel-source {plan.HEAD}\n"
                 + policy([plan.NORTH_END, last]))
    wait_state(daemon, "alive")
    with nothing_written(lab):
        lab.head.ip(f"address delete {address} dev lo")
        wait_until(lambda: figures(daemon)[0]["trouble"], "the want of an address to be named")
        time.sleep(0.3)  # twice what it takes to die
        lab.head.ip(f"address add {address} dev lo")
        rounds_pass(daemon, 5)
    assert not any("is down" in line for line in daemon.log)


def test_a_wrong_or_changed_behavior_costs_no_failure(lab, daemon, connect):
    session = connect(f"liveness default {{ {FAST} }}")
    session.create("gold", [plan.NORTH_END, build.segment(plan.TAIL_DT6, behavior=1)], **GOLD)
    wait_state(daemon, "alive")
    lab.tail.ip(f"route add {plan.TAIL_DT6} encap seg6local action End dev server metric 1")
    found, = rounds_pass(daemon, 10)
    assert (found["state"], found["failures"]) == ("alive", 0) and found["lost"] >= 1


@pytest.mark.parametrize("last", [plan.TAIL_DT6, plan.TAIL_END])
@pytest.mark.parametrize("decapsulated", [False, True])
def test_probes_come_back_along_a_return_list(lab, daemon, last, decapsulated):
    head_dt6 = "fc00:0:1::d"
    back = f"{plan.SOUTH_END} {head_dt6 if decapsulated else ''}"
    lab.head.ip(f"route add {head_dt6} encap seg6local action End.DT6 table local dev client")
    black_hole(lab.tail, plan.HEAD)
    daemon.start(configuration(policy(
        [plan.NORTH_END, last], liveness=f"liveness {{ {FAST}; return-segments {back} }}")))
    wait_state(daemon, "alive")
    black_hole(lab.south, plan.SOUTH_END)
    wait_state(daemon, "dead")


def test_our_own_routes_do_not_capture_a_probe(lab, daemon):
    """They cover the last SID, the head-end's own address and the next hop."""
    daemon.start(configuration(f"steer 2001:db8::/32 color 100 endpoint {plan.TAIL}\n"
                               + policy([plan.NORTH_END, plan.TAIL])))
    assert {plan.TAIL, "2001:db8::/32"} <= {route.prefix for route in lab.our_routes()}
    wait_state(daemon, "alive")
    outer, = packets.encapsulations(capture(lab.head, "north"))
    assert outer.segments[:2] == [plan.NORTH_END, plan.TAIL]


def test_replayed_and_forged_probes_keep_no_list_alive(lab, daemon):
    daemon.start(configuration(policy(plan.VIA_NORTH)))
    wait_state(daemon, "alive")
    probe = capture(lab.tail, "head")
    port, stamp = int.from_bytes(probe[42:44], "big"), probe[48:]
    black_hole(lab.north)

    def dead_in_spite_of_it():
        found, = figures(daemon)
        for sequence in range(found["sent"] - 2, found["sent"] + 8):
            forged = (sequence % 2**32).to_bytes(4, "big") + stamp[4:]
            for payload in (stamp, forged, forged[:50], bytes(STAMP_SIZE)):
                sender.sendto(payload, (plan.HEAD, port))
        return found["state"] == "dead" and found

    with lab.tail.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        before = wait_until(dead_in_spite_of_it, "the list to die")
        after, = rounds_pass(daemon, 3)
    assert (after["state"], after["received"]) == ("dead", before["received"])


def test_probes_that_our_own_queue_drops_are_not_missed(lab, daemon):
    daemon.start(configuration(policy(plan.VIA_NORTH)))
    wait_state(daemon, "alive")
    lab.head.run("tc", "qdisc", "add", "dev", "north", "root", "pfifo", "limit", "0")
    wait_until(lambda: figures(daemon)[0]["trouble"], "the send to fail")
    time.sleep(0.3)  # twice the detection time
    lab.head.run("tc", "qdisc", "delete", "dev", "north", "root")
    found, = rounds_pass(daemon, 3)
    assert (found["state"], found["failures"], found["trouble"]) == ("alive", 0, None)


def test_many_lists_behind_a_silent_neighbor_hold_up_no_others(lab, daemon):
    def many(first, via):
        """Their settings differ, so that they share no probes."""
        return "".join(f"policy p{color} {{ color {color}; endpoint {plan.TAIL}\n"
                       f"liveness {{ interval 200; hold-time {1000 + color} }}\n"
                       f"candidate c {{ segments {' '.join(via)} }} }}\n"
                       for color in range(first, first + 100))

    lab.head.ip(f"route add {plan.NORTH_LOCATOR} via 2001:db8:15::77 metric 1")
    daemon.start(configuration(many(1, plan.VIA_NORTH) + many(101, plan.VIA_SOUTH)))
    found = wait_state(daemon, *["dead"] * 100, *["alive"] * 100)
    assert not any(each["failures"] or each["trouble"] for each in found[100:])


def bound(name, color, sid, segments):
    return other_policy(name, candidate("a", segments, f"binding-sid {sid}"), color=color)


@pytest.mark.parametrize("inner", [[TO_DT6], [plan.NORTH_END, "fc00:0:91::"]])
def test_a_nested_list_is_probed_through_the_last_sid_of_the_inner_policy(lab, daemon, inner):
    add_compressed_sids(lab)
    daemon.start(configuration(bound("inner", 200, BINDING_SID, inner) + policy(
        [BINDING_SID, plan.TAIL_DT6], plan.VIA_SOUTH), address=None))
    wait_state(daemon, "alive", "alive", None)
    assert lab.probe().way == "north"
    lab.tail.ip("route delete fc00:0:91::/48")
    wait_state(daemon, "dead", "alive", None)
    assert lab.probe().took(plan.VIA_SOUTH)


def test_a_nested_list_is_alive_where_only_the_inner_policys_end_has_a_route(lab, daemon):
    black_hole(lab.north, plan.SOUTH_LOCATOR)
    daemon.start(configuration(
        bound("inner", 200, BINDING_SID, plan.VIA_NORTH)
        + bound("middle", 300, OTHER_BINDING_SID, [BINDING_SID, plan.SOUTH_END, plan.TAIL_DT6])
        + policy([OTHER_BINDING_SID, plan.TAIL_DT6]), address=None))
    wait_state(daemon, "alive", None, None)
    assert lab.probe().delivered
    hops = daemon.run("traceroute", "gold").stdout.splitlines()[1:6]
    assert [hop.split()[1] for hop in hops] == [*plan.VIA_NORTH, *plan.VIA_SOUTH, plan.TAIL_DT6]


@pytest.mark.parametrize("backup", ["ready", "late"])
def test_a_nested_list_follows_the_inner_policy_to_its_backup_without_a_hold(lab, daemon, backup):
    def file(*lists):
        """The inner policy is the slower to notice, so the outer list is dead by then."""
        inner = other_policy("inner", f"binding-sid {BINDING_SID}",
                             "liveness { interval 50; multiplier 10 }", *lists, color=200)
        return configuration(inner + policy(
            [BINDING_SID, plan.TAIL_DT6], liveness="liveness { interval 50; hold-time 60000 }"),
            address=None)

    north = candidate("north", plan.VIA_NORTH, "preference 200")
    south = candidate("south", plan.VIA_SOUTH)
    daemon.start(file(north, south) if backup == "ready" else file(north))
    wait_until(lambda: all(each and each["state"] == "alive" for each in figures(daemon)))
    black_hole(lab.north)
    if backup == "late":
        wait_state(daemon, None, "dead")
        daemon.reload(file(north, south))
    wait_fate(lab, plan.VIA_SOUTH)
