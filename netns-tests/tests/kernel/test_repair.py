"""Path changes, and other programs' hands in the routing table.

The kernel module's own tests, which test_kernel_module.py runs, add ENOMEM and the rarer races.
"""

import signal
import socket
import struct
import time

import pytest

from lab import netlink, plan, wait_until
from lab.scenario import STEER, Traffic, create_paths, move_paths, nothing_written, written
from labpce import State, build

STATIC = 4
VIA_TAIL = {plan.SERVER_NET: f"via {plan.TAIL_TO_HEAD}", plan.TAIL4: "via 10.0.19.2"}
FLOWS = {plan.SERVER_NET: (plan.SERVER, plan.VIA_NORTH), plan.TAIL4: (plan.TAIL4, plan.VIA_NORTH4)}
each_family = pytest.mark.parametrize("prefix", FLOWS, ids=["ipv6", "ipv4"])


@pytest.fixture
def session(connect):
    session = connect(STEER)
    create_paths(session)
    return session


def contents(lab):
    """Our routes, but for the metric and the device's index, which a repair may change."""
    return sorted((route.prefix, route.action, route.segments) for route in lab.our_routes())


def assert_repaired(lab, session, before):
    wait_until(lambda: contents(lab) == before, "the repair")
    with Traffic(lab, session.find("gold")) as traffic:
        traffic.wait_for("north")


def route_state(daemon, prefix):
    if prefix == plan.TAIL4:
        return daemon.json("show", "policy", "four")[0]["endpoint_route"]
    return daemon.json("show", "steer")[0]["route"]


def delete_request(prefix):
    """Deletes our IPv4 host route at either metric."""
    header = bytes([socket.AF_INET, 32, 0, 0, 254, plan.PROTOCOL, 255, 0]) + bytes(4)
    return header + netlink.attribute(1, socket.inet_aton(prefix))


def test_path_changes_of_every_shape_lose_no_packet(lab, session):
    both = build.multipath((1, plan.VIA_NORTH), (2, plan.VIA_SOUTH))
    longer = [plan.SOUTH_END, plan.TAIL_END, plan.TAIL_DT6]
    with Traffic(lab, session.find("gold"), rate=300) as traffic:
        for _ in range(10):
            move_paths(session, "south")
            for path in (both, longer, both):
                assert session.update("gold", path).up
            move_paths(session, "north")
        traffic.wait_for("north")
    assert set(traffic.streams[2].ways) == {"north", "south"}
    assert len(lab.our_routes()) == 5


def test_the_new_route_is_there_before_the_old_one_goes(lab, session):
    """With one processor no packet can fall into the gap, so the order is checked as well."""
    prefixes = (plan.SERVER_NET, plan.TAIL, *session.find("gold").binding_sids)
    for path in (plan.VIA_SOUTH, plan.VIA_NORTH):
        with written(lab) as writes:
            session.update("gold", path)
        for prefix in prefixes:
            assert [verb for verb, each in writes if each == prefix] == ["add", "delete"]


def test_a_change_of_candidate_path_loses_no_packet(lab, session):
    with Traffic(lab, session.find("gold")) as traffic:
        session.create("better", plan.VIA_SOUTH, color=100, endpoint=plan.TAIL, preference=200)
        traffic.streams[1].wait_for(plan.VIA_SOUTH)
        session.delete("better")
        traffic.wait_for("north")


def test_deleted_routes_come_back(lab, daemon, session):
    before = contents(lab)
    lab.head.ip(*(f"route del {prefix} proto {plan.PROTOCOL}" for prefix, _, _ in before))
    assert_repaired(lab, session, before)
    daemon.wait_log("our route was deleted; repairing it")
    assert daemon.json("show", "kernel")["repaired"] == len(before)


def test_a_route_of_our_protocol_with_other_segments_is_put_right(lab, session):
    before = contents(lab)
    lab.head.ip(*(
        f"route replace {prefix} encap seg6 mode encap segs {plan.SOUTH_END} dev {plan.DEVICE} "
        f"proto {plan.PROTOCOL} metric 10" for prefix in (*FLOWS, "2001:db8:77::/64")))
    assert_repaired(lab, session, before)


@pytest.mark.parametrize("mishap", [
    f"link del {plan.DEVICE}", f"link set {plan.DEVICE} down",
    f"link set {plan.DEVICE} down\nlink set {plan.DEVICE} up", f"link set {plan.DEVICE} mtu 1000",
], ids=["deleted", "down", "flapped", "too small for IPv6"])
def test_our_device_and_its_routes_come_back(lab, daemon, session, mishap):
    before = contents(lab)
    lab.head.ip(mishap)
    daemon.wait_log("our device was")
    assert_repaired(lab, session, before)
    assert session.find("gold").up


def test_a_link_that_flaps_takes_its_path_down_and_brings_it_back(lab, session):
    session.create("spare", plan.VIA_SOUTH, color=100, endpoint=plan.TAIL, preference=50)
    before = contents(lab)
    with lab.stream() as stream:
        lab.north.ip("link set dev head down")
        session.wait_lsp("gold", lambda report: report.state == State.DOWN)
        stream.wait_for(plan.VIA_SOUTH)
        lab.north.ip("link set dev head up")
        session.wait_lsp("gold", lambda report: report.state == State.ACTIVE)
        stream.wait_for(plan.VIA_NORTH)
    assert not stream.unsteered
    assert_repaired(lab, session, before)


def test_a_link_that_no_path_uses_may_flap_unnoticed(lab, session):
    with Traffic(lab, session.find("gold")) as traffic, nothing_written(lab):
        lab.head.ip(*["link set dev south down", "link set dev south up"] * 3)
        session.settle()
        traffic.wait_for("north")


def overflow_notifications(node):
    """Adds and deletes a route more often than the daemon's socket has room to hear of."""
    body = bytes([socket.AF_INET, 8, 0, 0, 254, STATIC, 0, 6]) + bytes(4)
    body += netlink.attribute(1, socket.inet_aton("11.0.0.0"))
    pair = b"".join(
        struct.pack("=IHHII", 16 + len(body), kind, netlink.REQUEST | flags, 0, 0) + body
        for kind, flags in ((netlink.NEWROUTE, netlink.CREATE),
                            (netlink.NEWROUTE + netlink.DELETE, 0)))
    for _ in range(8):
        node.netlink.socket.send(pair * 1000)


def test_what_happened_during_a_netlink_overflow_is_found_out(lab, daemon, session):
    before = contents(lab)
    session.create("cut", plan.VIA_SOUTH, color=200, endpoint=plan.TAIL)
    daemon.signal(signal.SIGSTOP)
    overflow_notifications(lab.head)
    lab.head.ip(*(f"route del {prefix} proto {plan.PROTOCOL}" for prefix in FLOWS),
                f"route del {plan.SOUTH_LOCATOR}")
    daemon.signal(signal.SIGCONT)

    session.wait_lsp("cut", lambda report: not report.up)
    assert_repaired(lab, session, before)
    assert daemon.json("show", "kernel")["overflows"] > 0


@each_family
@pytest.mark.parametrize("verb, metric, state", [
    ("replace", 10, "conflict"), ("add", 5, "shadowed"),
], ids=["in our place", "preferred"])
def test_another_programs_route_is_left_alone_and_shown(lab, daemon, session, prefix, verb, metric,
                                                        state):
    before = contents(lab)
    foreign = f"{prefix} {VIA_TAIL[prefix]} proto static metric {metric}"
    lab.head.ip(f"route {verb} {foreign}")
    theirs = lab.head.routes(protocol=STATIC)
    daemon.wait_log(rf"conflict: another program's route \(protocol static, metric {metric}\)")
    shown = route_state(daemon, prefix)
    assert shown["state"] in (state, "shadowed") and "protocol static" in shown["reason"]

    for way in ("south", "north"):
        session.update("gold", plan.VIA_SOUTH if way == "south" else plan.VIA_NORTH)
        session.update("four", plan.VIA_SOUTH4 if way == "south" else plan.VIA_NORTH4)
    daemon.restart(kill=True)
    assert lab.head.routes(protocol=STATIC) == theirs != []
    assert route_state(daemon, prefix)["state"] != "installed"

    lab.head.ip(f"route del {foreign}")
    assert_repaired(lab, session, before)
    assert route_state(daemon, prefix)["state"] == "installed"


@each_family
def test_a_route_that_was_there_first_outlasts_our_path(lab, daemon, connect, prefix):
    lab.head.ip(f"route add {prefix} {VIA_TAIL[prefix]} proto static metric 10")
    theirs = lab.head.routes(protocol=STATIC)
    session = connect(STEER)
    session.create("gold", plan.VIA_NORTH, color=100, endpoint=plan.TAIL)
    session.create("four", plan.VIA_NORTH4, color=100, endpoint=plan.TAIL4)
    assert "protocol static" in route_state(daemon, prefix)["reason"]
    assert lab.probe(FLOWS[prefix][0]).took([])
    daemon.run("flush")
    assert lab.head.routes(protocol=STATIC) == theirs and not lab.our_routes()


def test_a_program_that_keeps_deleting_our_route_gets_no_tight_loop(lab, daemon, session):
    before, deletions, start = contents(lab), 0, time.monotonic()
    while time.monotonic() - start < 2 or deletions < 8:
        assert time.monotonic() - start < 20, "the daemon gave up"
        try:
            lab.head.netlink.request(netlink.NEWROUTE + netlink.DELETE, delete_request(plan.TAIL4))
            deletions += 1
        except ProcessLookupError:
            time.sleep(0.002)
    assert deletions <= 8 + 2 * (time.monotonic() - start)
    assert_repaired(lab, session, before)

    # However long the fight lasts, the wait stays under a second.
    assert daemon.wait_log(r"again; repairing it in 800 ms")
