"""Compressed SIDs (RFC 9800). The kernel has NEXT-CSID endpoints, and no REPLACE-CSID ones."""

import pytest

from lab import plan
from lab.policies import (
    GOLD, announce, candidate, default_routes, fate, policy, rule, shown_path, shown_steer, steer,
    through, wait_active, wait_down, withdraw,
)
from lab.topology import local_sid
from labpce import Behavior, build

NORTH, SOUTH, SERVICE = "fc00:0:5::", "fc00:0:6::", "fc00:0:9:d::"
CONTAINER = "fc00:0:5:6:9:d::"
NODE, NODE_AND_FUNCTION = (32, 16, 0, 80), (32, 16, 16, 0)
END_REPLACE_CSID = 101
NEXT_CSID = "End flavors next-csid lblen 32 nflen 16 count"


@pytest.fixture(autouse=True)
def endpoints(lab):
    lab.north.ip(local_sid(plan.NORTH_LOCATOR, NEXT_CSID, "tail") + " metric 1")
    lab.south.ip(local_sid(plan.SOUTH_LOCATOR, NEXT_CSID, "tail") + " metric 1")
    lab.tail.ip(local_sid(f"{SERVICE}/64", "End.DT6 table main", "server"))


@pytest.fixture
def connect(connect):
    """The endpoints' counters would count the probes of the last SID too."""
    return lambda extra="": connect(f"{extra}\ndecapsulation-check off")


def node(sid):
    return build.segment(sid, behavior=Behavior.END_NEXT_CSID, structure=NODE)


def service(sid=SERVICE):
    return build.segment(sid, behavior=Behavior.END_DT6, structure=NODE_AND_FUNCTION)


def passed(lab):
    """How many packets the NEXT-CSID endpoints of north and south have handled."""
    return [router.route(locator).next_hops[0].packets for router, locator in (
        (lab.north, plan.NORTH_LOCATOR), (lab.south, plan.SOUTH_LOCATOR))]


@pytest.mark.parametrize("statement", ["", "compress", "encapsulation reduced"])
def test_a_pces_container_passes_unchanged(lab, connect, statement):
    report = connect(statement).create("gold", [node(CONTAINER)], **GOLD)

    assert report.ero == report.rro == [CONTAINER]
    assert fate(lab, plan.TAIL) == [CONTAINER]
    assert passed(lab) == [1, 1]


def test_sids_are_not_packed_unasked(lab, session):
    session.create("gold", [node(NORTH), node(SOUTH), service()], **GOLD)
    assert fate(lab, plan.TAIL) == [NORTH, SOUTH, SERVICE]


def test_sids_of_known_structure_are_packed_and_visited(lab, connect):
    report = connect("compress").create("gold", [node(NORTH), node(SOUTH), service()], **GOLD)
    assert (report.ero, report.rro) == ([NORTH, SOUTH, SERVICE], [CONTAINER])

    assert fate(lab, plan.TAIL) == fate(lab, plan.TAIL, source=lab.head) == [CONTAINER]
    assert through(lab, *report.binding_sids) == [CONTAINER]
    assert passed(lab) == [3, 3]


def test_a_full_container_is_followed_by_another(lab, connect):
    path = [node(NORTH), node(SOUTH)] * 4 + [service()]
    connect("compress").create("gold", path, **GOLD)

    assert fate(lab, plan.TAIL) == ["fc00:0:5:6:5:6:5:6", CONTAINER]
    assert passed(lab) == [4, 4]


def test_a_sid_of_unknown_structure_stays_whole_between_containers(lab, connect):
    path = [node(NORTH), node(SOUTH), plan.TAIL_END, node(NORTH), service()]
    connect("compress").create("gold", path, **GOLD)

    assert fate(lab, plan.TAIL) == ["fc00:0:5:6::", plan.TAIL_END, "fc00:0:5:9:d::"]
    assert passed(lab) == [2, 1]


def test_the_sid_database_supplies_behavior_and_structure(lab, daemon, connect):
    session = connect(
        f"sid {NORTH} node {plan.NORTH} behavior End+NEXT structure 32 16 0 80\n"
        f"sid {SERVICE} node {plan.TAIL} behavior End.DT6 structure 32 16 16 0\n"
        + policy("gold", "compress", candidate("a", ["node", plan.NORTH, SOUTH, SERVICE])))
    wait_active(session, "gold-a")
    assert fate(lab, plan.TAIL) == [NORTH, SOUTH, SERVICE]

    daemon.run("sid", "add", *f"{SOUTH} node {plan.SOUTH} behavior End+NEXT".split(),
               "structure", *NODE)
    assert fate(lab, plan.TAIL) == [CONTAINER]


def test_a_service_sid_follows_the_container(lab, connect):
    session = connect(steer(plan.SERVER_NET4, f"service-sid {plan.TAIL_DT4}") + "compress")
    session.create("gold", [node(NORTH), node(SOUTH)], **GOLD)

    assert fate(lab, plan.SERVER4) == ["fc00:0:5:6::", plan.TAIL_DT4]
    assert passed(lab) == [1, 1]


def test_the_routers_own_csid_is_passed_or_left_out(lab, connect):
    lab.head.ip(local_sid(plan.HEAD_LOCATOR, NEXT_CSID, "client"))
    session = connect("compress")

    session.create("gold", [node("fc00:0:1::"), node(NORTH), node(SOUTH), service()], **GOLD)
    assert fate(lab, plan.TAIL) == fate(lab, plan.TAIL, source=lab.head) == [CONTAINER]

    session.update("gold", [node("fc00:0:1:5:6:9:d:0")])
    for source in (lab.client, lab.head):
        trace = lab.probe(plan.TAIL, source=source)
        assert trace.delivered and trace.encapsulations[0].destination == CONTAINER


def test_the_csid_behind_the_routers_own_must_be_reachable_also_from_a_table(lab, connect):
    lab.head.ip(local_sid(plan.HEAD_LOCATOR, NEXT_CSID, "client"))
    rule(lab, "fwmark 7")
    session = connect(default_routes())
    session.create("gold", [node("fc00:0:1:5:6:9:d:0")], **GOLD)
    assert lab.probe(source=lab.head, mark=7).delivered and passed(lab) == [1, 1]

    withdraw(lab, "north")
    wait_down(session, "gold")
    announce(lab, "north")
    wait_active(session, "gold")


@pytest.mark.parametrize("statement", ["", "compress"])
def test_a_replace_csid_is_followed_only_by_a_packed_container(lab, daemon, connect, statement):
    """RFC 9800 §6.4, rule 3"""
    path = [build.segment(sid, behavior=END_REPLACE_CSID, structure=(32, 16, 16, 64))
            for sid in ("fc00:0:5:1::", "fc00:0:6:2::", "fc00:0:9:3::")]
    packed = ["fc00:0:5:1::", "::9:3:6:2"]
    session = connect(f"{statement}\nnai-resolution off")
    session.create("gold", path, **GOLD)
    assert lab.probe(plan.TAIL, timeout=0).segments == packed
    assert session.update("gold", [path[0], packed[1]]).rro == packed

    assert session.update("gold", [path[0], plan.TAIL_DT6]).error_code == 4
    assert shown_path(daemon, "gold")["cause"] == "unpackable"

    assert session.update("gold", ["fc00:0:5:1::", plan.TAIL_DT6]).up
    daemon.run("sid", "add", "fc00:0:5:1::", "node", plan.NORTH, "behavior", "End+REPLACE")
    wait_down(session, "gold")


def test_a_service_sid_follows_a_replace_csid_only_packed(lab, daemon, connect):
    service_sid = "fc00:0:9:3::"
    session = connect(steer(plan.SERVER_NET, f"service-sid {service_sid}") + "nai-resolution off")
    session.create("gold", [build.segment("fc00:0:5:1::", behavior=END_REPLACE_CSID,
                                          structure=(32, 16, 16, 64))], **GOLD)
    assert shown_steer(daemon, plan.SERVER_NET)["route"]["cause"] == "unpackable"

    daemon.run("sid", "add", service_sid, "node", plan.TAIL, "behavior", "End.DT6+REPLACE",
               "structure", 32, 16, 16, 64)
    segments = lab.probe(timeout=0).segments
    assert list(map(build.address, segments)) == list(map(build.address, ["fc00:0:5:1::", "::9:3"]))
