"""Packet Too Big is relayed to the inner sender, so full-size TCP crosses links of MTU 1500."""

import socket
import struct
import sys
import threading
from contextlib import closing

import pytest

from lab import Daemon, Node, bgp, configuration, plan, wait_until
from lab.doctor import findings
from lab.mtu import Errors, forget_path_mtus, report, send_large, too_big
from lab.policies import (
    BINDING_SID, OTHER_BINDING_SID, SERVERS, VRF_TABLE, add_vrf, candidate, default_routes, policy,
    rule, shown, steer, two_ways, underlay_route, wait_fate,
)
from lab.topology import local_sid

BOTH = [plan.NORTH_END, plan.TAIL_DT46]
SERVER_NETS = (plan.SERVER_NET, plan.SERVER_NET4)
STEERED = steer(plan.SERVER_NET) + steer(plan.SERVER_NET4)
NEXT_CSID = "End flavors next-csid lblen 32 nflen 16"
TEN_MB = 10_000_000
PATIENCE = 60


@pytest.fixture(autouse=True)
def fresh_hosts(lab):
    forget_path_mtus(lab.client, lab.head)
    yield
    forget_path_mtus(lab.client, lab.head)


def start(daemon, *statements):
    daemon.start(configuration("\n".join(statements), address=None))


def gold(segments=BOTH, *statements):
    return policy("gold", candidate("a", segments), *statements)


def bound(name, segments, binding_sid, color):
    return policy(name, candidate("a", segments, f"binding-sid {binding_sid}"), color=color)


def narrow(lab, mtu):
    lab.north.ip(f"link set dev tail mtu {mtu}")


def results(daemon):
    counts = daemon.json("show", "kernel")["icmp_relay"]["results"]
    return {name: count for name, count in counts.items() if count}


def wait_results(daemon, **expected):
    wait_until(lambda: sum(results(daemon).values()) >= sum(expected.values()), "the errors")
    assert results(daemon) == {name.replace("_", "-"): count for name, count in expected.items()}


def assert_ten_megabytes_cross(daemon, source, sink, address, device=b""):
    """And that they needed the relay to."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    before = results(daemon).get("relayed", 0)
    with sink.socket(family) as listener, source.socket(family) as sender:
        listener.bind((address, 0))
        listener.listen()
        sender.settimeout(PATIENCE)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, device)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        sender.connect(listener.getsockname())
        listener.settimeout(PATIENCE)
        receiver, _ = listener.accept()
        sending = threading.Thread(target=sender.sendall, args=(bytes(TEN_MB),))
        sending.start()
        with receiver, receiver.makefile("rb") as stream:
            receiver.settimeout(PATIENCE)
            assert len(stream.read(TEN_MB)) == TEN_MB
        sending.join()
    assert results(daemon).get("relayed", 0) > before


def assert_both_families_cross(lab, daemon, mtu, source=None):
    source = source or lab.client
    with Errors(source) as errors:
        for server in SERVERS:
            assert_ten_megabytes_cross(daemon, source, lab.server, server)
        for ipv6 in (True, False):
            assert min(each.mtu for each in errors.seen() if (":" in each.source) == ipv6) == mtu


def test_tcp_crosses_a_steering_route_and_the_mtu_is_shown(lab, daemon):
    start(daemon, gold(), STEERED)
    assert shown(daemon, "gold")["path_mtu"] is None
    assert_both_families_cross(lab, daemon, 1420)
    assert "1420, from a link of 1500 at this router" in daemon.text("show", "policy", "gold")

    narrow(lab, 1400)
    assert_both_families_cross(lab, daemon, 1320)
    learned = shown(daemon, "gold")["path_mtu"]
    assert (learned["mtu"], learned["link_mtu"], learned["local"]) == (1320, 1400, False)
    assert learned["reporter"] in (plan.NORTH_TO_HEAD, plan.NORTH)
    sample, = (each for each in daemon.json("metrics")
               if each["name"] == "srhead_policy_path_mtu_bytes")
    assert (sample["value"], sample["labels"]["reporter"]) == (1320, learned["reporter"])

    daemon.reload(configuration(gold([plan.SOUTH_END, plan.TAIL_DT46]) + STEERED, address=None))
    assert shown(daemon, "gold")["path_mtu"] is None


def test_tcp_crosses_an_endpoint_route(lab, daemon):
    start(daemon, gold(plan.VIA_NORTH),
          policy("four", candidate("a", BOTH), endpoint=plan.SERVER4))
    assert_ten_megabytes_cross(daemon, lab.client, lab.tail, plan.TAIL)
    assert_ten_megabytes_cross(daemon, lab.client, lab.server, plan.SERVER4)


def test_the_routers_own_tcp_learns_of_a_narrow_link_further_on(lab, daemon):
    narrow(lab, 1400)
    start(daemon, gold(), STEERED)
    for server in SERVERS:
        assert_ten_megabytes_cross(daemon, lab.head, lab.server, server)


@pytest.mark.parametrize("segments, overhead", [(BOTH, 64), ([plan.TAIL_DT46], 40)],
                         ids=["two SIDs", "no SRH"])
def test_tcp_crosses_a_reduced_header(lab, daemon, segments, overhead):
    narrow(lab, 1400)
    start(daemon, gold(segments, "encapsulation reduced"), STEERED)
    assert_both_families_cross(lab, daemon, (1400 if len(segments) > 1 else 1500) - overhead)


def test_tcp_crosses_a_container_that_has_been_shifted(lab, daemon):
    narrow(lab, 1400)
    lab.north.ip(local_sid(plan.NORTH_LOCATOR, NEXT_CSID, "tail") + " metric 1")
    lab.tail.ip(local_sid("fc00:0:9:46::", "End.DT46 vrftable 100", "service"))
    start(daemon, gold(["fc00:0:5:9:46::"], "encapsulation reduced"), STEERED)
    assert_both_families_cross(lab, daemon, 1360)


def test_tcp_crosses_a_table(lab, daemon):
    rule(lab, "iif client")
    start(daemon, gold(), default_routes())
    assert_both_families_cross(lab, daemon, 1420)


def test_tcp_crosses_a_list_that_begins_at_the_routers_own_end_x(lab, daemon):
    lab.add_head_sids()
    start(daemon, gold([plan.HEAD_END_X_NORTH, plan.TAIL_DT46]), STEERED)
    for server in SERVERS:
        assert_ten_megabytes_cross(daemon, lab.client, lab.server, server)


@pytest.mark.parametrize("encapsulation", ["full", "reduced"])
def test_tcp_crosses_equal_ways_to_the_first_sid(lab, daemon, encapsulation):
    two_ways(lab)
    start(daemon, gold([plan.TAIL_END, plan.TAIL_DT46], f"encapsulation {encapsulation}"), STEERED,
          bound("inner", [plan.TAIL_END, plan.TAIL_DT6], BINDING_SID, 200))
    for server in SERVERS:
        assert_ten_megabytes_cross(daemon, lab.client, lab.server, server)
    with Errors(lab.client) as errors:
        forget_path_mtus(lab.client)
        lab.probe(via=[BINDING_SID, plan.TAIL_DT6], size=1420, timeout=0)
        mtu = wait_until(errors.seen)[0].mtu
    assert lab.probe(via=[BINDING_SID, plan.TAIL_DT6], size=mtu - 80).delivered


@pytest.fixture
def single_packets(lab):
    """As from a wire. A veth hands over merged packets, which End.B6.Encaps loses."""
    lab.client.ip("link set dev head gso_max_segs 1")
    yield
    lab.client.ip("link set dev head gso_max_segs 65535")


@pytest.mark.usefixtures("single_packets")
def test_tcp_crosses_nested_binding_sids_also_from_the_router_itself(lab, daemon):
    start(daemon, bound("inner", plan.VIA_NORTH, BINDING_SID, 200),
          gold([BINDING_SID, plan.TAIL_DT46]), STEERED)
    assert_both_families_cross(lab, daemon, 1340)
    assert [shown(daemon, name)["path_mtu"]["mtu"] for name in ("inner", "gold")] == [1420, 1340]
    for server in SERVERS:
        assert_ten_megabytes_cross(daemon, lab.head, lab.server, server)


@pytest.mark.parametrize("encapsulation", ["full", "reduced"])
@pytest.mark.usefixtures("single_packets")
def test_tcp_crosses_a_binding_sid_from_another_head_end(lab, daemon, encapsulation):
    """The client is that head-end. Its reduced header does not name the binding SID."""
    start(daemon, bound("other", plan.VIA_SOUTH, OTHER_BINDING_SID, 100),
          bound("inner", plan.VIA_NORTH, BINDING_SID, 200))
    lab.client.ip(f"route add {plan.HEAD_LOCATOR} via 2001:db8:1::1")
    with closing(Daemon(lab.client)) as upstream:
        upstream.start(f"headend {plan.CLIENT}\nencapsulation {encapsulation}\n" + STEERED
                       + gold([BINDING_SID, plan.TAIL_DT46], "endpoint-route off"))
        for server in SERVERS:
            assert_ten_megabytes_cross(upstream, lab.client, lab.server, server)
        assert shown(upstream, "gold")["path_mtu"]["link_mtu"] == 1420
        upstream.run("flush")
    lab.client.ip("sr tunsrc set ::")
    assert shown(daemon, "other")["path_mtu"] is None


@pytest.fixture
def twin(lab):
    """A host with the client's addresses in the VRF "blue", while the client is in "red"."""
    add_vrf(lab)
    with closing(Node("twin")) as node:
        lab.head.ip("link add blue up type vrf table 8",
                    f"link add twin index 900 up master blue type veth "
                    f"peer name head index 901 netns {node.path}",
                    "address add 2001:db8:1::1/64 dev twin nodad",
                    "address add 198.51.100.1/24 dev twin",
                    underlay_route("add", "north", VRF_TABLE))
        node.ip("link set head up", f"address add {plan.CLIENT}/64 dev head nodad",
                f"address add {plan.CLIENT4}/24 dev head", "route add ::/0 via 2001:db8:1::1",
                "route add 0.0.0.0/0 via 198.51.100.1")
        yield node
        lab.head.ip("link delete twin")


def answer_to(lab, table):
    """The server's plain replies go to the host of this table, since both have one address."""
    lab.head.ip(*(f"route replace {net} dev {'client' if table == VRF_TABLE else 'twin'}"
                  for net in (plan.CLIENT_NET, plan.CLIENT_NET4)))


def test_each_of_two_vrfs_with_the_same_addresses_hears_only_of_its_own(lab, daemon, twin):
    lab.tail.ip(local_sid("fc00:0:9::b", "End.DT46 vrftable 100", "service"))
    start(daemon, gold([plan.NORTH_END], "endpoint-route off"),
          *(steer(net, f"vrf red service-sid {plan.TAIL_DT46}") for net in SERVER_NETS),
          *(steer(net, "table 8 service-sid fc00:0:9::b") for net in SERVER_NETS))
    for table, host, other in ((VRF_TABLE, lab.client, twin), (8, twin, lab.client)):
        answer_to(lab, table)
        with Errors(other) as strays:
            assert_both_families_cross(lab, daemon, 1420, host)
            assert not strays.seen()

    before = results(daemon)
    lab.head.ip(f"route add local {plan.HEAD} dev blue table 8")
    report(twin, too_big(BOTH))
    wait_results(daemon, **before, foreign=1)


def test_tcp_crosses_by_the_colored_routes_of_a_vrf(lab, daemon, reflector):
    lab.head.ip(f"link add red up type vrf table {VRF_TABLE}", "link set client master red",
                *(bgp.installed(net, plan.TAIL_DT46, VRF_TABLE) for net in SERVER_NETS),
                *(f"route replace {net} dev red" for net in (plan.CLIENT_NET, plan.CLIENT_NET4)))
    start(daemon, gold([plan.NORTH_END], "endpoint-route off"), bgp.session())
    reflector.establish().send(
        *(bgp.announcement(net, sid=plan.TAIL_DT46, rd=9) for net in SERVER_NETS), bgp.END_OF_RIB)
    for server in SERVERS:
        wait_fate(lab, BOTH, server)
    assert_both_families_cross(lab, daemon, 1420)

    daemon.restart()  # BGP does not claim the routes again
    forget_path_mtus(lab.client)
    with Errors(lab.client) as errors:
        for server in SERVERS:
            send_large(lab.client, server)
        wait_until(lambda: [error.mtu for error in errors.seen()] == [1420, 1420])


def test_vrfs_that_cannot_be_told_apart_both_hear_and_neither_sees_data(lab, daemon, twin):
    start(daemon, gold(), steer(plan.SERVER_NET, "vrf red"), steer(plan.SERVER_NET, "table 8"))
    with Errors(lab.client) as ours, Errors(twin) as theirs:
        send_large(lab.client, plan.SERVER)
        for errors in (ours, theirs):
            error, = wait_until(errors.seen)
            assert (error.mtu, len(error.quote)) == (1420, 40 + 8)


def test_a_vrfs_route_does_not_take_the_error_of_a_binding_sid(lab, daemon, twin):
    lab.head.ip("link set client nomaster")
    start(daemon, policy("gold", candidate("a", BOTH, f"binding-sid {BINDING_SID}")),
          steer("::/0", "table 8"))
    with Errors(lab.client) as ours, Errors(twin) as theirs:
        lab.probe(via=[BINDING_SID, plan.TAIL_DT6], size=1420, timeout=0)
        error, = wait_until(ours.seen)
        assert 2 * 40 < len(error.quote) < 200
        assert all(each.quote == error.quote for each in theirs.seen())


def test_the_sender_is_found_behind_many_vrfs_that_share_the_header(lab, daemon):
    tables = range(20, 40)
    lab.head.ip(*(f"link add v{table} up type vrf table {table}" for table in tables),
                f"link set client master v{tables[-1]}")
    start(daemon, gold(), *(steer(plan.SERVER_NET, f"table {table}") for table in tables))
    wait_fate(lab, BOTH)
    with Errors(lab.client) as errors:
        send_large(lab.client, plan.SERVER)
        wait_until(errors.seen)


def test_a_vrf_that_falls_through_to_the_main_table_is_told(lab, daemon):
    lab.head.ip(f"link add red up type vrf table {VRF_TABLE}", "link set client master red")
    start(daemon, gold(), STEERED)
    wait_until(lambda: lab.probe().delivered)
    with Errors(lab.client) as errors:
        for server in SERVERS:
            send_large(lab.client, server)
        wait_until(lambda: [error.mtu for error in errors.seen()] == [1420, 1420])


def test_only_a_sound_error_about_a_header_of_ours_is_relayed(lab, daemon):
    start(daemon, gold(), STEERED)
    genuine = too_big(BOTH, 1450)
    foreign = [too_big([plan.SOUTH_END, plan.TAIL_DT46]), too_big([plan.NORTH_END, plan.TAIL_DT6]),
               too_big([plan.TAIL_DT46]), too_big(BOTH, source=plan.NORTH),
               too_big(BOTH, destination="2001:db8:900::1")]
    malformed = [genuine[:8], genuine[:60], genuine[:100], too_big(BOTH, 1279), too_big(BOTH, 9000),
                 genuine[:51] + b"\x09" + genuine[52:]]
    with Errors(lab.client) as errors:
        report(lab.north, *foreign, *malformed, genuine)
        wait_results(daemon, foreign=len(foreign), malformed=len(malformed), relayed=1)
        assert [(error.mtu, error.quote) for error in wait_until(errors.seen)] == [
            (1370, genuine[8 + 80:])]
    assert 'srhead_packet_too_big_total{result="malformed"} 6' in daemon.text("metrics")


def test_ipv6_is_never_told_less_than_1280_and_ipv4_without_df_nothing(lab, daemon):
    narrow(lab, 1280)
    start(daemon, gold(), STEERED)
    with Errors(lab.client) as errors:
        send_large(lab.client, plan.SERVER4, 1400, df=False)
        send_large(lab.client, plan.SERVER, 1280)
        for server in SERVERS:
            send_large(lab.client, server, 1400)
        wait_results(daemon, no_df=1, least=1, relayed=2)
        wait_until(lambda: sorted(error.mtu for error in errors.seen()) == [1200, 1280])
    assert "below the 1280" in shown(daemon, "gold")["warnings"][0]


FLOOD = f"""
import socket
udp = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
udp.setsockopt(socket.IPPROTO_IPV6, 23, 3)  # IPV6_PMTUDISC_PROBE
udp.bind(("{plan.CLIENT}", 0))
while True:
    udp.sendto(bytes(1452), ("{plan.SERVER}", 9))
"""


def test_a_flood_from_one_sender_is_cut_off_and_its_neighbour_is_still_told(lab, daemon):
    neighbour = "2001:db8:1::3"
    lab.client.ip(f"address add {neighbour}/64 dev head nodad")
    start(daemon, gold(), STEERED)
    with Errors(lab.client) as errors:
        flood = lab.client.spawn(sys.executable, "-c", FLOOD)
        wait_until(lambda: "limited" in results(daemon), "the limit", PATIENCE)
        send_large(lab.client, plan.SERVER, count=20, source=neighbour)
        wait_until(lambda: sum(error.source == neighbour for error in errors.seen()) == 20)
        flood.kill()
        flood.wait()
        told = len(errors.seen())
        wait_until(lambda: send_large(lab.client, plan.SERVER, source=plan.CLIENT)
                   or len(errors.seen()) > told, "the sender to be told again")


def test_the_relay_can_be_turned_off_and_on(lab, daemon):
    start(daemon, gold(), STEERED, "icmp-relay off")
    with Errors(lab.client) as errors:
        assert not lab.probe(size=1500).delivered and not errors.seen()
        daemon.reload(configuration(gold() + STEERED, address=None))
        send_large(lab.client, plan.SERVER)
        wait_until(errors.seen)


IGP = [plan.NORTH_END, plan.TAIL_END]
DECAPSULATOR = f"sid {plan.TAIL_DT46} node {plan.TAIL} behavior End.DT46"
NESTED = [BINDING_SID, plan.TAIL_DT46]
REDUCED = "encapsulation reduced"


@pytest.mark.parametrize("statements, served, overhead", [
    ([gold(IGP), DECAPSULATOR], False, 96),
    ([gold(IGP), DECAPSULATOR], True, 96),
    ([gold(IGP)], True, 96),
    ([gold(plan.VIA_NORTH)], True, 80),
    ([gold(NESTED), bound("inner", IGP, BINDING_SID, 200), DECAPSULATOR], False, 176),
    ([gold(NESTED, REDUCED), bound("inner", BOTH, BINDING_SID, 200)], False, 160),
    ([gold([plan.HEAD_END_X_NORTH, plan.TAIL_DT46], REDUCED)], False, 80),
], ids=["appended", "served-instead", "served", "replaced", "nested", "nested-reduced", "local"])
def test_doctor_and_ping_count_every_header(lab, daemon, statements, served, overhead):
    lab.add_head_sids()
    start(daemon, *statements,
          steer(plan.SERVER_NET, f"service-sid {plan.TAIL_DT46}" if served else ""))
    finding, = (each for each in findings(daemon) if each["check"] == "mtu")
    assert finding["fix"] == f"ip link set dev north mtu {1500 + overhead}"

    record, = daemon.json("ping", "gold", "--mtu", "--count", 1)
    assert record["service_mtu" if served else "inner_mtu"] == 1500 - overhead
    assert lab.probe(size=1500 - overhead).delivered
    assert not lab.probe(size=1500 - overhead + 1).delivered


def test_doctor_follows_a_nested_list_out_of_each_link(lab, daemon):
    lab.head.ip("link set dev south mtu 1490")
    start(daemon, gold(NESTED), policy("inner", f"binding-sid {BINDING_SID}",
                                       candidate("north", BOTH, "preference 200"),
                                       candidate("south", plan.VIA_SOUTH), color=200))
    finding, = (each for each in findings(daemon) if each["check"] == "mtu")
    assert finding["fix"] == "ip link set dev south mtu 1660"
