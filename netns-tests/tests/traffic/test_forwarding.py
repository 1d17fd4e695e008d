"""A PCE's path becomes an endpoint route and a binding SID, and packets follow both."""

from pathlib import Path

import pytest

from lab import configuration, plan, wait_until
from lab.policies import (
    DIRECT, GOLD, fate, policy, shown, shown_path, steer, through, transfer, wait_active,
)
from lab.topology import local_sid
from labpce import Behavior, State, build, refused

LSP_ERROR_INTERNAL = 5
GUEST_CHANNEL = Path("/run/vm")


@pytest.mark.parametrize("endpoint, north, south", [
    (plan.TAIL, plan.VIA_NORTH, plan.VIA_SOUTH),
    (plan.TAIL4, plan.VIA_NORTH4, plan.VIA_SOUTH4),
], ids=["ipv6", "ipv4"])
def test_packets_to_the_endpoint_take_the_segments_that_the_pce_sent(lab, session, endpoint,
                                                                     north, south):
    assert fate(lab, endpoint) == "plain"

    report = session.create("gold", north, color=100, endpoint=endpoint)
    assert (report.state, report.ero, report.rro) == (State.ACTIVE, north, north)
    for source in (lab.client, lab.head):
        trace = lab.probe(endpoint, source=source)
        assert trace.took(north) and trace.way == "north"

    assert session.update("gold", south).rro == south
    for source in (lab.client, lab.head):
        trace = lab.probe(endpoint, source=source)
        assert trace.took(south) and trace.way == "south"

    session.delete("gold")
    assert fate(lab, endpoint) == "plain"
    assert lab.our_routes() == []


def test_a_list_as_long_as_the_msd_carries_a_packet_of_1280_bytes(lab, session):
    segments = [plan.NORTH_END, plan.TAIL_END, plan.SOUTH_END] * 3 + DIRECT
    assert len(segments) == session.open.max_sids

    session.create("gold", segments, **GOLD)
    assert lab.probe(plan.TAIL, size=1280).took(segments)


def test_the_routers_own_tcp_sizes_its_segments_for_the_header(lab, connect):
    session = connect(steer(plan.SERVER_NET4, endpoint=plan.TAIL4))
    session.create("gold", plan.VIA_NORTH, **GOLD)
    session.create("four", plan.VIA_NORTH4, color=100, endpoint=plan.TAIL4)

    assert transfer(lab.head, lab.tail, plan.TAIL)
    assert transfer(lab.head, lab.server, plan.SERVER4)


def test_the_lowest_color_that_is_up_has_the_endpoint_route(lab, daemon, connect):
    session = connect(open_message=build.open_message(build.capabilities(sr_policy=None)))
    session.create("colorless", DIRECT, endpoint=plan.TAIL)
    assert fate(lab, plan.TAIL) == DIRECT

    with lab.stream(plan.TAIL) as stream:
        session.create("silver", plan.VIA_SOUTH, color=200, endpoint=plan.TAIL)
        assert fate(lab, plan.TAIL) == plan.VIA_SOUTH
        session.create("gold", plan.VIA_NORTH, **GOLD)
        assert session.create("bronze", DIRECT, color=300, endpoint=plan.TAIL).up
        assert fate(lab, plan.TAIL) == plan.VIA_NORTH
        assert shown(daemon, "silver")["endpoint_route"]["cause"] == "taken"

        session.update("gold", [])
        assert fate(lab, plan.TAIL) == plan.VIA_SOUTH
        session.delete("silver")
        session.delete("bronze")
        assert fate(lab, plan.TAIL) == DIRECT
        session.update("gold", plan.VIA_NORTH)
        assert fate(lab, plan.TAIL) == plan.VIA_NORTH
    stream.assert_hitless()


def test_endpoint_routes_can_be_turned_off_for_all_or_for_one(lab, daemon, connect):
    session = connect("endpoint-route off")
    gold = session.create("gold", plan.VIA_NORTH, **GOLD)
    session.create("silver", plan.VIA_SOUTH, color=200, endpoint=plan.TAIL)
    assert fate(lab, plan.TAIL) == "plain"
    assert through(lab, gold.binding_sids[0]) == plan.VIA_NORTH

    daemon.reload(configuration(policy("gold", "endpoint-route off")))
    assert fate(lab, plan.TAIL) == plan.VIA_SOUTH


def test_no_endpoint_route_captures_a_first_sid(lab, daemon, session):
    session.create("own", plan.VIA_SOUTH, color=100, endpoint=plan.SOUTH_END)
    daemon.wait_log(f"no route to endpoint {plan.SOUTH_END}: .*capture a first SID")
    record = shown(daemon, "own")
    assert record["endpoint_route"]["cause"] == "first-sid" and record["warnings"]
    assert lab.head.route(plan.SOUTH_END) is None

    session.create("early", plan.VIA_SOUTH, color=100, endpoint=plan.NORTH_END)
    assert lab.head.route(plan.NORTH_END).segments == plan.VIA_SOUTH
    session.create("gold", plan.VIA_NORTH, **GOLD)
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH

    session.delete("gold")
    assert lab.head.route(plan.NORTH_END).segments == plan.VIA_SOUTH


@pytest.mark.parametrize("address", [plan.PCE, plan.PCE4])
def test_no_endpoint_route_captures_a_pce(lab, daemon, listen, address):
    pce = listen(address)
    daemon.start(configuration(address=address))
    session = pce.establish()

    session.create("gold", plan.VIA_NORTH, color=100, endpoint=address)
    daemon.wait_log("no route to endpoint .*capture a PCE's address")
    assert shown(daemon, "gold")["endpoint_route"]["cause"] == "pce"
    assert lab.head.route(address).protocol != plan.PROTOCOL
    assert session.update("gold", plan.VIA_SOUTH).up


def test_an_endpoint_on_this_router_gets_no_route(lab, daemon, session):
    session.create("gold", plan.VIA_NORTH, color=100, endpoint=plan.HEAD)
    assert shown(daemon, "gold")["endpoint_route"]["cause"] == "local"
    assert plan.HEAD not in [route.prefix for route in lab.our_routes()]


def test_a_binding_sid_carries_and_counts_packets(lab, daemon, session):
    binding, = session.create("gold", plan.VIA_NORTH, **GOLD).bindings
    assert (binding.binding_type, binding.behavior) == (3, Behavior.END_B6_ENCAPS)
    assert lab.head.route(binding.sid).action == "End.B6.Encaps"

    trace = lab.probe(via=[binding.sid, plan.TAIL_DT6])
    assert trace.took(plan.VIA_NORTH) and trace.encapsulations[1].destination == plan.TAIL_DT6
    assert shown(daemon, "gold")["binding_sids"][0]["packets"] == 1

    assert session.update("gold", plan.VIA_SOUTH).binding_sids == [binding.sid]
    assert through(lab, binding.sid) == plan.VIA_SOUTH
    session.delete("gold")
    assert through(lab, binding.sid) == "dropped"


def test_without_a_locator_there_is_no_binding_sid(lab, connect):
    assert connect(locator=None).create("gold", plan.VIA_NORTH, **GOLD).bindings == []
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH
    assert [route.prefix for route in lab.our_routes()] == [plan.TAIL]


def test_binding_sids_come_from_their_range_and_wait_when_it_is_full(lab, daemon, connect):
    session = connect("binding-sid-range 0x20 0x21")
    sids = [session.create(f"p{color}", plan.VIA_NORTH, color=color, endpoint=plan.TAIL)
            .binding_sids for color in (1, 2)]
    assert sids == [["fc00:0:1:20::"], ["fc00:0:1:21::"]]

    late = session.create("late", plan.VIA_SOUTH, **GOLD)
    assert late.up and late.binding_sids == []
    daemon.wait_log("no binding SID is free")

    session.delete("p2")
    session.wait_lsp("late", lambda path: path.binding_sids == sids[1])
    assert through(lab, *sids[1]) == plan.VIA_SOUTH


def test_another_programs_sids_are_never_taken(lab, connect):
    lab.head.ip(local_sid("fc00:0:1:20::", "End", "client"),
                local_sid("fc00:0:1:21::/64", "End", "client"),
                "address add fc00:0:1:22::/128 dev lo")
    foreign = lab.head.routes()
    session = connect("binding-sid-range 0x20 0x2f")

    assert session.create("gold", plan.VIA_NORTH, **GOLD).binding_sids == ["fc00:0:1:23::"]
    with refused(32, 2):
        session.update("gold", plan.VIA_NORTH, tlvs=build.binding("fc00:0:1:20::"))
    assert [route for route in foreign if route not in lab.head.routes()] == []


def test_a_binding_sid_gives_way_to_a_sid_that_another_program_installs_later(lab, session):
    old, = session.create("gold", plan.VIA_NORTH, **GOLD).binding_sids
    lab.head.ip(local_sid(old, "End", "client"))

    new, = session.wait_lsp("gold", lambda path: old not in path.binding_sids).binding_sids
    assert through(lab, new) == plan.VIA_NORTH
    assert [route.action for route in lab.head.routes(old)] == ["End"]


def test_packets_leave_a_withdrawn_route_whose_nexthop_object_stays(lab, session):
    lab.head.ip(f"nexthop add id 5 via {plan.NORTH_TO_HEAD} dev north",
                "route add 2001:db8:55::/48 nhid 5", f"route add {plan.TAIL_DT6} nhid 5")
    lab.head.run("ip", "route", "get", "2001:db8:55::1")
    session.create("gold", DIRECT, **GOLD)
    assert lab.probe(plan.TAIL).way == "north"

    lab.head.ip(f"route delete {plan.TAIL_DT6}")
    wait_until(lambda: lab.probe(plan.TAIL).way == "tail", "packets to take the covering route")
    assert lab.head.route("::") is None


def test_a_route_in_the_way_takes_the_path_down_until_it_goes(lab, daemon, session):
    theirs = f"{plan.TAIL} via {plan.TAIL_TO_HEAD} metric {plan.METRICS[0]} proto 99"
    others = [theirs, theirs.replace(f"metric {plan.METRICS[0]}", f"metric {plan.METRICS[1]}")]
    lab.head.ip(*(f"route add {route}" for route in others))

    report = session.create("gold", plan.VIA_NORTH, **GOLD)
    assert (report.state, report.error_code, report.rro) == (State.DOWN, LSP_ERROR_INTERNAL, [])
    daemon.wait_log(f"does not take its route to {plan.TAIL}.*99")
    assert fate(lab, plan.TAIL) == "plain"

    lab.head.ip(*(f"route delete {route}" for route in others))
    assert wait_active(session, "gold").rro == plan.VIA_NORTH
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH


def test_a_kernel_refusal_reaches_the_pce_and_the_log_with_its_cause(lab, daemon, pce):
    """The daemon's device is born without IPv6, and the daemon cannot change that."""
    lab.head.sysctl({"net.ipv6.conf.default.disable_ipv6": 1})
    read_only = 'mount --bind -o ro /proc/sys /proc/sys && exec "$@"'
    daemon.start(prefix=["unshare", "--mount", "sh", "-c", read_only, "sh"])
    session = pce.establish()

    report = session.create("gold", plan.VIA_NORTH, **GOLD)
    assert (report.state, report.error_code, report.rro) == (State.DOWN, LSP_ERROR_INTERNAL, [])
    daemon.wait_log("does not take its route .*IPv6 is disabled on nexthop device")
    assert shown_path(daemon, "gold")["cause"] == "kernel"

    lab.head.sysctl({f"net.ipv6.conf.{plan.DEVICE}.disable_ipv6": 0})
    assert wait_active(session, "gold").error_code is None
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH


@pytest.fixture
def without_dummy(lab):
    if not GUEST_CHANNEL.is_mount():
        pytest.skip("NOT RUN: it unloads a kernel module, which it does only in scripts/vm")
    loader = Path("/proc/sys/kernel/modprobe")
    usual = loader.read_text()
    lab.head.run("modprobe", "--remove", "dummy")
    loader.write_text("\n")
    yield
    loader.write_text(usual)


def test_a_kernel_that_lacks_an_option_is_told_by_its_name(without_dummy, daemon):
    daemon.start(wait=False)
    assert daemon.wait_exit() == 1
    daemon.wait_log("cannot be an SRv6 head-end: it lacks CONFIG_DUMMY")
