"""uSID as a format: binding SIDs in the local block, its names, packing, and several locators."""

from ipaddress import ip_address, ip_network

import pytest

from lab import configuration, plan, wait_until
from lab.policies import (
    GOLD, candidate, fate, policy, shown, shown_path, through, wait_active,
)
from lab.topology import local_sid
from labpce import Behavior, build, refused

NEXT_CSID = "End flavors next-csid lblen 32 nflen 16"
USID = f"{plan.HEAD_LOCATOR} format usid-f3216"
LOW_DELAY = "fc00:1:1::/48"
NORTH, SOUTH, TAIL, SERVICE = "fc00:0:5::", "fc00:0:6::", "fc00:0:9::", "fc00:0:9:e000::"
TRANSIT = ["fc00:0:1:1000::", plan.TAIL_DT6]  # "the head-end, then node 0x1000"


def start(daemon, *statements, locator=plan.HEAD_LOCATOR):
    daemon.start(configuration("\n".join(statements), locator=locator, address=None))


def via_north(name="gold", *statements, color=100):
    return policy(name, candidate("a", plan.VIA_NORTH), *statements, color=color)


def binding_sid(daemon, name="gold"):
    return next((each["sid"] for each in shown(daemon, name)["binding_sids"]), None)


def own_node_sid(verb="add"):
    return (local_sid(plan.HEAD_LOCATOR, NEXT_CSID, "client") + " metric 20").replace(
        "add", verb, 1)


@pytest.fixture
def transit(lab):
    lab.head.ip(f"route add fc00:0:1000::/48 via {plan.SOUTH_TO_HEAD} metric 20")
    lab.south.ip(local_sid("fc00:0:1000::/48", NEXT_CSID, "tail"))


@pytest.fixture
def usid_network(lab):
    for node, locator in ((lab.north, plan.NORTH_LOCATOR), (lab.south, plan.SOUTH_LOCATOR),
                          (lab.tail, plan.TAIL_LOCATOR)):
        node.ip(local_sid(locator, NEXT_CSID, "head") + " metric 1")
    lab.tail.ip(local_sid(SERVICE, "End.DT6 table main", "server"))


@pytest.mark.parametrize("locator", [plan.HEAD_LOCATOR, USID], ids=["recognised", "configured"])
def test_a_dynamic_binding_sid_captures_no_container_in_transit(lab, daemon, transit, locator):
    lab.head.ip(own_node_sid())
    start(daemon, via_north(), locator=locator)

    assert lab.probe(via=TRANSIT).way == "south"
    assert binding_sid(daemon) == "fc00:0:1:f000::"
    assert through(lab, "fc00:0:1:f000::")[:2] == plan.VIA_NORTH
    assert "uSID" in daemon.text("show", "kernel")


def test_a_late_node_sid_moves_the_binding_sids_once(lab, daemon, connect, transit):
    session = connect("nai-resolution off")
    assert session.create("gold", plan.VIA_NORTH, **GOLD).binding_sids == [TRANSIT[0]]
    lab.head.ip(own_node_sid())
    session.wait_lsp("gold", lambda path: path.binding_sids == ["fc00:0:1:f000::"])
    assert lab.probe(via=TRANSIT).way == "south"

    lab.head.ip(own_node_sid("delete"))
    daemon.reload()
    assert session.create("blue", plan.VIA_SOUTH, color=200, endpoint=plan.TAIL).binding_sids == [
        "fc00:0:1:f001::"]
    daemon.restart()
    assert binding_sid(daemon) == "fc00:0:1:f000::"


def test_only_the_file_gets_a_binding_sid_below_the_local_block(lab, daemon, connect):
    lab.head.ip(own_node_sid())
    session = connect(via_north("blue", "binding-sid fc00:0:1:b1::", color=200))
    with refused(32, 1):
        session.create("gold", plan.VIA_NORTH, tlvs=build.binding(TRANSIT[0]), **GOLD)

    assert binding_sid(daemon, "blue") == "fc00:0:1:b1::"
    assert "captures those packets in transit" in daemon.run("doctor", check=False).stdout


def test_a_full_local_block_is_named_and_wider_functions_cure_it(lab, daemon):
    policies = [via_north(f"p{color}", color=color) for color in (1, 2, 3)]
    start(daemon, "binding-sid-range 0xf000 0xf001", *policies, locator=USID)
    starved, = (each for each in daemon.json("show", "policy") if not each["binding_sids"])
    assert starved["state"] == "up" and "function-bits" in starved["warnings"][0]
    assert "function-bits" in daemon.run("doctor", check=False).stdout

    daemon.reload(configuration("\n".join(["function-bits 32", *policies]), locator=USID,
                                address=None))
    sids = {binding_sid(daemon, f"p{color}") for color in (1, 2, 3)}
    assert {"fc00:0:1:f000::", "fc00:0:1:f001::"} < sids
    assert all(ip_address(sid) in ip_network("fc00:0:1:f000::/52") for sid in sids)
    assert all(through(lab, sid)[:2] == plan.VIA_NORTH for sid in sids)


def test_a_color_or_a_policy_chooses_the_locator(lab, daemon, connect):
    second = f"locator {LOW_DELAY} format usid-f3216 color 128 to 199\n"
    lab.client.ip(f"route replace {LOW_DELAY} via 2001:db8:1::1")
    lab.head.ip(local_sid("fc00:1:1:f000::", "End", "client"))
    session = connect(second + via_north("named", f"locator {LOW_DELAY}", color=1))
    assert binding_sid(daemon, "named") == "fc00:1:1:f001::"

    for color, sid in ((127, "fc00:0:1:1000::"), (128, "fc00:1:1:f002::")):
        report = session.create(f"c{color}", plan.VIA_SOUTH, color=color, endpoint=plan.TAIL)
        assert report.binding_sids == [sid]
        assert through(lab, sid)[:2] == plan.VIA_SOUTH
    report = session.create("asked", plan.VIA_NORTH, **GOLD,
                            tlvs=build.binding("fc00:1:1:e800::"))
    assert report.binding_sids == ["fc00:1:1:e800::"]

    daemon.reload(configuration(second + via_north("named", color=1)))
    assert binding_sid(daemon, "named") == "fc00:0:1:1001::"
    assert binding_sid(daemon, "c128") == "fc00:1:1:f002::"


def test_usid_names_are_read_and_shown(lab, daemon):
    lab.head.ip(own_node_sid())
    start(daemon, f"sid {NORTH} node {plan.NORTH} behavior uN",
          f"sid {SERVICE} node {plan.TAIL} behavior uDT",
          policy("gold", candidate("a", [NORTH, SERVICE])))
    daemon.run("sid", "add", "fc00:0:5:e001::", "adjacency", plan.NORTH_TO_TAIL,
               plan.TAIL_TO_NORTH, "behavior", "uA+PSP")

    assert [each["behavior"] for each in daemon.json("show", "sid")][:4] == [
        "End+NEXT", "End+NEXT", "End.X+NEXT+PSP", "End.DT46+NEXT"]
    assert [line.split()[1] for line in daemon.text("show", "sid").splitlines()[1:5]] == [
        "uN", "uN", "uA+PSP", "uDT46"]
    assert "uN" in daemon.text("show", "policy", "gold")


def test_a_hand_typed_list_is_packed_or_the_reason_is_given(lab, daemon, usid_network):
    def gold(*segments):
        return policy("gold", "compress", candidate("a", segments))

    def unpacked():
        return shown_path(daemon, "gold-a")["lists"][0]["unpacked"]

    start(daemon, gold(NORTH, SOUTH, TAIL, SERVICE))
    assert fate(lab, plan.TAIL) == [NORTH, SOUTH, TAIL, SERVICE]
    assert f"{NORTH} has no known structure" in daemon.text("show", "policy", "gold")

    lab.head.ip(own_node_sid())
    wait_until(lambda: fate(lab, plan.TAIL) == ["fc00:0:5:6:9:9:e000:0"])
    assert unpacked() is None

    daemon.reload(configuration(gold(NORTH, SOUTH, plan.TAIL_DT6), address=None))
    assert fate(lab, plan.TAIL) == ["fc00:0:5:6::", plan.TAIL_DT6]
    assert unpacked().startswith(f"{plan.TAIL_DT6} has no known structure")


def test_a_node_sid_with_frrs_structure_is_packed(lab, connect, usid_network):
    session = connect("compress")
    session.create("gold", [
        *(build.segment(sid, behavior=Behavior.END_NEXT_CSID, structure=(32, 16, 16, 0))
          for sid in (NORTH, SOUTH)),
        build.segment(SERVICE, behavior=Behavior.END_DT6, structure=(32, 16, 16, 0))], **GOLD)
    wait_active(session, "gold")
    assert fate(lab, plan.TAIL) == ["fc00:0:5:6:9:e000::"]
