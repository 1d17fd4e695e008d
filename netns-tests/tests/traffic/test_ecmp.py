"""Several equal ways to the first SID."""

import signal
import socket
from contextlib import contextmanager

import pytest

from lab import configuration, liveness, plan, wait_until
from lab.policies import (
    BINDING_SID, VRF_TABLE, add_vrf, candidate, fate, policy, shown, steer, transfer,
    two_ways, underlay_route, wait_fate,
)
from lab.scenario import written
from lab.sniffer import Sniffer
from lab.traffic import Observer

NORTH = f"via {plan.NORTH_TO_HEAD} dev north"
LIST = [plan.TAIL_DT46]
BOTH_WAYS = {"north", "south"}
BLOCKS = {plan.SERVER_BLOCK: "2001:db8:900::{}", plan.SERVER_BLOCK4: "198.18.0.{}"}
REENTRY = "fc00:0:1:ffff:ffff:ffff:ffff:ffff"


def steered(*statements, clauses="", **options):
    return configuration(
        "".join(steer(block, clauses) for block in (*BLOCKS, plan.SERVER_NET))
        + policy("gold", candidate("a", LIST, f"binding-sid {BINDING_SID}"), *statements),
        address=None, **options)


def ways(lab, address, **options):
    """Of 30 flows, which must arrive with the list alone. None stands for one that did not."""
    with Observer(lab) as observer:
        traces = [observer.flow(address.format(host), **options)() for host in range(1, 31)]
        observer.collect(0.5)
    return {trace.way if trace.took(LIST) else None for trace in traces}


@contextmanager
def paused(daemon):
    daemon.signal(signal.SIGSTOP)
    yield
    daemon.signal(signal.SIGCONT)


@pytest.fixture(autouse=True)
def flow_labels(lab):
    """As the package sets it."""
    lab.head.sysctl({"net.ipv6.seg6_flowlabel": 1})


@pytest.fixture
def carrier_counts(lab):
    lab.head.sysctl({f"net.ipv6.conf.{name}.ignore_routes_with_linkdown": 1
                     for name in ("north", "south", "all")})


@pytest.mark.parametrize("underlay", ["inline", "objects", "objects-alone"])
def test_flows_share_the_ways_and_leave_a_dead_one_with_no_help_from_the_daemon(
        lab, daemon, carrier_counts, underlay):
    lab.head.sysctl({"net.ipv4.nexthop_compat_mode": int(underlay != "objects-alone")})
    two_ways(lab, objects=underlay != "inline")
    daemon.start(steered())
    for address in (*BLOCKS.values(), plan.TAIL):
        assert ways(lab, address) == ways(lab, address, source=lab.head) == BOTH_WAYS
    assert ways(lab, plan.SERVER, via=[BINDING_SID, plan.TAIL_DT6]) == BOTH_WAYS
    assert transfer(lab.head, lab.server, plan.SERVER)
    assert shown(daemon, "gold")["warnings"] == []

    with paused(daemon):
        lab.north.ip("link set head down")
        wait_until(lambda: {lab.probe(plan.TAIL_END).way for _ in range(12)} == {"south"})
        for address in BLOCKS.values():
            assert ways(lab, address) == {"south"}


@pytest.mark.parametrize("kind", ["sealed", "falling-through", "by-table"])
def test_flows_from_a_vrf_share_the_ways(lab, daemon, kind):
    add_vrf(lab)
    two_ways(lab, table=VRF_TABLE if kind == "sealed" else "main")
    if kind == "falling-through":
        lab.head.ip(f"route delete unreachable ::/0 table {VRF_TABLE}")
    daemon.start(steered(clauses=f"table {VRF_TABLE}" if kind == "by-table" else "vrf red"))
    for address in BLOCKS.values():
        assert ways(lab, address) == BOTH_WAYS
        assert None not in ways(lab, address, source=lab.head, device="red")


def test_the_wire_is_the_same_and_a_single_way_has_a_plain_route(lab, daemon):
    def header():
        return [(each.source, each.destination, each.srh)
                for each in lab.probe("2001:db8:900::1").encapsulations]

    daemon.start(steered())
    before = header()
    with lab.stream("2001:db8:900::1") as stream:
        two_ways(lab)
        wait_until(lambda: lab.head.route(plan.SERVER_BLOCK).segments == [REENTRY, *LIST])
        assert header() == before
        with written(lab) as writes:
            daemon.restart()
        assert writes == []

        lab.head.ip(underlay_route("replace", "tail"))
        wait_until(lambda: lab.head.route(REENTRY) is None)
    stream.assert_hitless()
    route = lab.head.route(plan.SERVER_BLOCK)
    assert (route.action, route.segments) == ("encap", LIST)


@pytest.mark.parametrize("options", [{"locator": None}, {}], ids=["no-locator", "reduced"])
def test_where_flows_cannot_share_it_says_so_and_they_still_leave_a_dead_way(
        lab, daemon, carrier_counts, options):
    two_ways(lab)
    daemon.start(configuration(
        steer(plan.SERVER_NET)
        + policy("gold", candidate("a", LIST), "" if options else "encapsulation reduced"),
        address=None, **options))
    way, = ways(lab, plan.SERVER)
    assert "equal-cost" in daemon.run("doctor", check=False).stdout
    lab.nodes[way].ip("link set head down")
    wait_fate(lab, LIST)


def test_traffic_leaves_a_route_without_carrier_for_the_one_behind_it(lab, daemon, carrier_counts):
    lab.head.ip(f"route add {plan.TAIL_LOCATOR} {NORTH} metric 15")
    daemon.start(steered())
    assert ways(lab, plan.TAIL) == {"north"}
    lab.north.ip("link set head down")
    wait_until(lambda: ways(lab, plan.TAIL) == {"tail"})


def test_a_host_that_does_not_forward_keeps_its_own_packets(lab, daemon):
    two_ways(lab)
    daemon.start(steered())
    lab.head.sysctl({"net.ipv6.conf.all.forwarding": 0})
    wait_fate(lab, LIST, plan.TAIL, source=lab.head)


def test_packets_from_a_link_that_requires_an_hmac_do_not_reenter(lab, daemon):
    two_ways(lab)
    daemon.start(steered())
    for required in (1, -1):
        lab.head.sysctl({"net.ipv6.conf.client.seg6_require_hmac": required})
        daemon.reload()
        wait_until(lambda: len(found := ways(lab, BLOCKS[plan.SERVER_BLOCK])) == 2 - (required > 0)
                   and found <= BOTH_WAYS, "all flows to arrive, by one way or by both")


@pytest.mark.parametrize("link, count", [("client", 2), ("red", 1), ("lo", 1)])
def test_in_a_vrf_only_its_own_device_can_require_an_hmac(lab, daemon, link, count):
    add_vrf(lab)
    two_ways(lab, table=VRF_TABLE)
    lab.head.sysctl({f"net.ipv6.conf.{link}.seg6_require_hmac": 1})
    daemon.start(steered(clauses="vrf red"))
    found = ways(lab, BLOCKS[plan.SERVER_BLOCK])
    assert len(found) == count and found <= BOTH_WAYS
    assert ("from sharing" in daemon.run("doctor", check=False).stdout) == (count == 1)


def test_liveness_notices_a_way_that_drops_in_silence(lab, daemon):
    two_ways(lab)
    daemon.start(configuration(liveness.policy(LIST), address=None))
    liveness.wait_state(daemon, "alive")
    liveness.black_hole(lab.south)
    liveness.wait_state(daemon, "dead")
    assert fate(lab) == "plain"
    liveness.rounds_pass(daemon, 20)
    assert liveness.figures(daemon)[0]["state"] == "dead"
    liveness.repair(lab.south)
    liveness.wait_state(daemon, "alive")


def test_ipv4_flows_get_different_outer_flow_labels(lab, daemon):
    daemon.start(steered())
    with Sniffer(lab.head, ["tail"]) as sniffer:
        for port in range(7000, 7020):
            with lab.client.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
                sender.sendto(b"flow", ("198.18.0.1", port))
        labels = [packet[1:4] for _, packet in sniffer.read() if packet.endswith(b"flow")]
    assert len(labels) == 20 and len(set(labels)) > 15


def probed(daemon):
    daemon.start(steered(f"liveness {{ {liveness.FAST} }}"))
    liveness.wait_state(daemon, "alive")


def test_probes_try_each_way_although_the_kernel_hashes_no_flow_label(lab, daemon):
    two_ways(lab)
    lab.head.sysctl({"net.ipv6.fib_multipath_hash_policy": 1})
    try:
        probed(daemon)
        for node in (lab.north, lab.south):
            liveness.black_hole(node)
            liveness.wait_state(daemon, "dead")
            liveness.repair(node)
            liveness.wait_state(daemon, "alive")
    finally:
        lab.head.sysctl({"net.ipv6.fib_multipath_hash_policy": 0})


def test_a_way_that_refuses_probes_does_not_stop_those_on_the_other(lab, daemon):
    two_ways(lab)
    probed(daemon)
    lab.head.run("nft", "-f", "-", input=(
        "table ip6 refusal { chain out { type filter hook output priority 0;"
        f" oifname south ip6 daddr {plan.TAIL_LOCATOR} drop; }}; }}\n"))
    try:
        liveness.rounds_pass(daemon, 15)
        liveness.black_hole(lab.north)
        liveness.wait_state(daemon, "dead")
    finally:
        lab.head.run("nft", "delete table ip6 refusal")
