"""What the daemon's design assumes of Linux's SRv6, each shown with `ip route` and packets.

If one of these fails on a new kernel, the daemon's way round that behaviour needs another look.
"""

import itertools
import socket
import struct
from contextlib import suppress

import pytest

from lab import CommandFailed, netlink, plan, wait_until

BINDING_SID = "fc00:0:1::b"
PACKET_TOO_BIG = 2


@pytest.fixture
def head(lab):
    lab.head.ip(f"link add {plan.DEVICE} up type dummy")
    return lab.head


def encap(segments, mode="encap"):
    return f"encap seg6 mode {mode} segs {','.join(segments)}"


def binding(segments, action="End.B6.Encaps"):
    return f"encap seg6local action {action} srh segs {','.join(segments)} count"


def route(prefix, encapsulation, verb="add", metric=10):
    return f"route {verb} {prefix} {encapsulation} dev {plan.DEVICE} metric {metric} proto 201"


def test_end_b6_brings_the_packet_back_to_the_binding_sid(lab, head):
    head.ip(route(BINDING_SID, binding([plan.NORTH_END], "End.B6")))

    trace = lab.probe(via=[BINDING_SID, plan.TAIL_DT6])
    assert not trace.delivered and trace.passes > 5


def test_end_b6_encaps_carries_and_counts_the_packet(lab, head):
    head.ip(route(BINDING_SID, binding(plan.VIA_SOUTH)))

    trace = lab.probe(via=[BINDING_SID, plan.TAIL_DT6])
    assert trace.took(plan.VIA_SOUTH) and trace.way == "south"
    assert trace.encapsulations[1].destination == plan.TAIL_DT6
    assert head.route(BINDING_SID).next_hops[0].packets == 1


def test_end_b6_encaps_drops_a_packet_that_has_no_further_segment(lab, head):
    head.ip(route(BINDING_SID, binding(plan.VIA_SOUTH)))

    trace = lab.probe(via=[BINDING_SID])
    assert not trace.delivered and trace.way is None


def test_a_reduced_header_leaves_out_the_first_sid(lab, head):
    head.ip(route(plan.SERVER, encap(plan.VIA_NORTH, "encap.red")))

    trace = lab.probe()
    assert trace.took(plan.VIA_NORTH) and trace.encapsulations[0].srh == [plan.TAIL_DT6]


@pytest.mark.parametrize("prefix", [plan.SERVER, plan.SERVER4])
def test_replace_overwrites_another_protocols_route(head, prefix):
    head.ip(f"route add {prefix} dev north metric 10 proto 99",
            route(prefix, encap(plan.VIA_NORTH), "replace"))

    assert [each.protocol for each in head.routes(prefix)] == [201]


@pytest.mark.parametrize("server, lists", [
    (plan.SERVER, (plan.VIA_NORTH, plan.VIA_SOUTH)),
    (plan.SERVER4, (plan.VIA_NORTH4, plan.VIA_SOUTH4)),
], ids=["ipv6", "ipv4"])
def test_adding_at_a_second_metric_and_then_deleting_loses_nothing(lab, head, server, lists):
    states = itertools.cycle(zip(lists, plan.METRICS))
    segments, metric = next(states)
    head.ip(route(server, encap(segments), metric=metric))

    with lab.stream(server, rate=1000) as stream:
        for _ in range(4):
            changes = []
            for segments, new_metric in itertools.islice(states, 201):
                changes += [route(server, encap(segments), metric=new_metric),
                            f"route del {server} metric {metric}"]
                metric = new_metric
            head.ip(*changes)
            stream.wait_for(segments)

    stream.assert_hitless()
    assert stream.ways.keys() == {"north", "south"}


def test_the_first_sid_chooses_the_exit_and_the_routes_device_does_not(lab, head):
    head.ip(f"route add {plan.SERVER} {encap(plan.VIA_NORTH)} dev south")
    assert lab.probe().way == "north"


def test_routes_go_with_their_device_and_ipv4_ones_without_a_word(lab, head):
    head.ip(route(plan.SERVER, encap(plan.VIA_NORTH)), route(plan.SERVER4, encap(plan.VIA_NORTH4)))

    with head.route_changes() as changes:
        head.ip(f"link set {plan.DEVICE} down")

    assert lab.our_routes() == []
    assert [(verb, each.prefix) for verb, each in changes if each.protocol == 201] == [
        ("delete", plan.SERVER)]


def weighted(prefix, encapsulate, lists, gateways=True):
    hops = (f"nexthop {encapsulate(segments)} {f'via fe80::{number}' * gateways} "
            f"dev {plan.DEVICE} weight {weight}"
            for number, (weight, segments) in enumerate(lists, 1))
    return f"route add {prefix} metric 10 {' '.join(hops)}"


@pytest.mark.parametrize("prefix, encapsulate, north, south, destination, via", [
    (plan.SERVER, encap, plan.VIA_NORTH, plan.VIA_SOUTH, plan.SERVER, None),
    ("198.18.0.0/16", encap, plan.VIA_NORTH4, plan.VIA_SOUTH4, "198.18.0.0/16", None),
    (BINDING_SID, binding, plan.VIA_NORTH, plan.VIA_SOUTH, plan.SERVER,
     [BINDING_SID, plan.TAIL_DT6]),
], ids=["ipv6", "ipv4", "binding-sid"])
def test_inline_weighted_lists_share_flows(lab, head, prefix, encapsulate, north, south,
                                           destination, via):
    head.ip(weighted(prefix, encapsulate, [(3, north), (1, south)], gateways=":" in prefix))

    counts = lab.spread(destination, flows=300, via=via)
    assert counts.keys() == {tuple(north), tuple(south)}
    assert 35 < counts[tuple(south)] < 115  # 75, and five standard deviations


def test_ipv6_multipath_demands_a_gateway(head):
    lists = [(1, plan.VIA_NORTH), (1, plan.VIA_SOUTH)]
    with pytest.raises(CommandFailed, match="multipath"):
        head.ip(weighted(plan.SERVER, encap, lists, gateways=False))


def test_a_first_sid_inside_the_steered_prefix_never_leaves(lab, head):
    head.ip(route(plan.SERVER_NET, encap(["2001:db8:9::1", plan.TAIL_DT6])))

    trace = lab.probe()
    assert not trace.delivered and trace.way is None


def test_an_own_end_x_serves_forwarded_packets_but_not_the_routers_own(lab, head):
    lab.add_head_sids()
    head.ip(route(plan.SERVER, encap([plan.HEAD_END_X_SOUTH, plan.TAIL_DT6])))

    forwarded = lab.probe()
    assert forwarded.delivered and forwarded.way == "south"
    assert not lab.probe(source=head).delivered


def test_an_end_x_does_not_reach_a_link_local_next_hop(lab, head):
    lab.south.ip("address add fe80::6/64 dev head nodad")
    for next_hop, delivered in ((plan.SOUTH_TO_HEAD, 1), ("fe80::6", 0)):
        head.ip(f"route replace fc00:0:1::e7 encap seg6local action End.X nh6 {next_hop} dev south")
        assert lab.probe(via=["fc00:0:1::e7", plan.TAIL_DT6]).delivered == delivered


def test_a_withdrawn_route_with_a_nexthop_object_is_used_until_any_route_is_added(lab, head):
    head.ip(f"nexthop add id 5 via {plan.NORTH_TO_HEAD} dev north",
            "route add 2001:db8:55::/48 nhid 5", f"route add {plan.TAIL_DT6} nhid 5",
            route(plan.SERVER, encap([plan.TAIL_DT6])))
    head.run("ip", "route", "get", "2001:db8:55::1")  # The kernel's cached way is now this route's.
    assert lab.probe().way == lab.probe().way == "north"

    head.ip(f"route delete {plan.TAIL_DT6}")
    assert lab.probe().way == "north"
    head.ip("route add throw ::/128", "route delete throw ::/128")
    assert lab.probe().way == "tail"


def test_from_a_vrf_the_first_sid_is_looked_up_in_its_table(lab, head):
    head.ip("link add red up type vrf table 7", "link set client master red",
            route(plan.SERVER, encap(plan.VIA_NORTH)) + " table 7",
            "route add unreachable ::/0 table 7 metric 9999")
    assert not lab.probe().delivered

    head.ip(f"route add {plan.NORTH_LOCATOR} via {plan.NORTH_TO_HEAD} dev north table 7")
    assert wait_until(lambda: lab.probe().took(plan.VIA_NORTH))


@pytest.mark.parametrize("mtu", ["", " mtu 1400"], ids=["plain", "route-mtu"])
def test_a_packet_too_big_once_encapsulated_vanishes(lab, head, mtu):
    largest = 1500 - 48 - 16 * len(plan.VIA_NORTH)
    head.ip(route(plan.SERVER, encap(plan.VIA_NORTH)) + mtu)
    assert lab.probe(size=largest).took(plan.VIA_NORTH)

    with lab.client.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6) as listener:
        assert not lab.probe(size=largest + 1).delivered
        listener.setblocking(False)
        types = []
        with suppress(BlockingIOError):
            while True:
                types.append(listener.recv(1)[0])
    assert PACKET_TOO_BIG not in types


def add_long_route(head, count):
    """iproute2 has no room for so long a list."""
    srh = bytes([0, 2 * count & 0xFF, 4, count - 1, count - 1, 0, 0, 0]) + b"\xfc" * 16 * count
    destination, device, encap_type, encapsulation, seg6, mode_encap = 1, 4, 21, 22, 5, 1
    head.netlink.request(netlink.NEWROUTE, b"".join((
        struct.pack("=8B4x", socket.AF_INET6, 128, 0, 0, 254, plan.PROTOCOL, 0, 1),
        netlink.attribute(destination, socket.inet_pton(socket.AF_INET6, f"2001:db8:9::{count}")),
        netlink.attribute(device, struct.pack("=I", head.devices()[plan.DEVICE])),
        netlink.attribute(encap_type, struct.pack("=H", seg6)),
        netlink.attribute(encapsulation, netlink.attribute(1, struct.pack("=i", mode_encap) + srh)),
    )), netlink.ACK | netlink.CREATE)


def test_a_header_takes_127_sids_and_no_more(lab, head):
    add_long_route(head, 127)
    with pytest.raises(OSError, match="Invalid argument"):
        add_long_route(head, 128)

    assert [len(each.segments) for each in lab.our_routes()] == [127]


def test_the_outer_source_is_the_tunnel_source_or_else_that_of_the_routes_device(lab, head):
    head.ip(f"route add {plan.SERVER} {encap(plan.VIA_NORTH)} dev south")
    assert lab.probe().encapsulations[0].source == plan.HEAD_TO_SOUTH

    head.ip(f"sr tunsrc set {plan.HEAD}")
    assert lab.probe().encapsulations[0].source == plan.HEAD
