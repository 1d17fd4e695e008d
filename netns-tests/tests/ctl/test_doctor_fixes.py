"""A router is broken in many ways. Each time doctor notices, and what it prints is the cure."""

import array
import fcntl
import json
import re
import struct
from typing import Callable, NamedTuple

import pytest

from lab import bgp, configuration, plan, wait_until
from lab.doctor import complaints, findings, operator_of
from lab.mtu import send_large
from lab.policies import (
    BINDING_SID, VRF_TABLE, add_vrf, candidate, fate, policy, rule, steer, through, underlay_route,
    withdraw,
)
from lab.topology import local_sid

BOTH = [plan.NORTH_END, plan.TAIL_DT46]
GOLD = policy("gold", candidate("a", BOTH, f"binding-sid {BINDING_SID}"))
NETS = (plan.SERVER_NET, plan.SERVER_NET4)
TO_PCE, TO_TAIL = "via 2001:db8:10::2 dev pce", f"via {plan.TAIL_TO_HEAD} dev tail"


def steered(clauses=""):
    return GOLD + "".join(steer(net, clauses) for net in NETS)


def ipv6(lab):
    return fate(lab) == BOTH


def ipv4(lab):
    return fate(lab, plan.SERVER4) == BOTH


def endpoint(lab):
    return fate(lab, plan.TAIL) == BOTH


def binding(lab):
    return through(lab, BINDING_SID) == BOTH


def own(lab):
    return fate(lab, source=lab.head) == BOTH


def of_size(size):
    return lambda lab: lab.probe(size=size, timeout=0.1).took(BOTH)


def replies(lab):
    return lab.client.run("ping", "-c1", "-W0.3", plan.SERVER4, check=False).returncode == 0


class Breakage(NamedTuple):
    command: str  # for the head-end's shell
    flows: Callable = ipv6
    config: str = steered()
    before: str = "true"  # what the router needs to work


def table_100(command, flows=ipv6):
    return Breakage(command, flows, steered("table 100"),
                    "ip -6 rule add pref 50 iif client table 100 && "
                    "ip -4 rule add pref 50 iif client table 100")


def in_vrf(command, clause, flows=ipv6):
    return Breakage(command, flows, steered(clause),
                    f"ip link add red up type vrf table {VRF_TABLE} && "
                    "ip link set client master red")


BREAKAGES = {
    "IPv6 forwarding off": Breakage("sysctl net.ipv6.conf.all.forwarding=0"),
    "IPv4 forwarding off": Breakage("sysctl net.ipv4.ip_forward=0", ipv4),
    "IPv4 forwarding off on one link": Breakage("sysctl net.ipv4.conf.client.forwarding=0", ipv4),
    "strict reverse path": Breakage("sysctl net.ipv4.conf.tail.rp_filter=1", replies),
    "HMAC required": Breakage("sysctl net.ipv6.conf.client.seg6_require_hmac=1", binding),
    "no room for 1280 bytes": Breakage("ip link set dev north mtu 1300", of_size(1280)),
    "no room and no relay": Breakage("ip link set dev north mtu 1500", of_size(1500),
                                     steered() + "icmp-relay off"),
    "a rival of an IPv6 prefix": Breakage(f"ip route add {plan.SERVER_NET} {TO_TAIL} metric 5"),
    "a rival of an IPv4 prefix": Breakage(f"ip route add {plan.SERVER_NET4} via 10.0.19.2", ipv4),
    "a black hole on the endpoint": Breakage(f"ip route add blackhole {plan.TAIL} metric 1",
                                             endpoint),
    "two halves cover the prefix": Breakage(
        "ip route add 203.0.113.0/25 via 10.0.19.2 && ip route add 203.0.113.128/25 via 10.0.19.2",
        ipv4),
    "a rule prohibits the prefix": Breakage(f"ip -6 rule add to {plan.SERVER_NET} prohibit"),
    "a rule drops part of the prefix": Breakage("ip rule add to 203.0.113.0/28 blackhole", ipv4),
    "a rule drops a link's packets": Breakage("ip -6 rule add pref 9 iif client blackhole"),
    "a rule drops a source": Breakage(f"ip rule add from {plan.CLIENT_NET4} unreachable", ipv4),
    "a rule before all others": Breakage(f"ip -6 rule add pref 0 to {plan.TAIL} prohibit",
                                         endpoint),
    "another table comes first": Breakage(
        "ip route add default via 10.0.19.2 table 9 && ip rule add iif client table 9", ipv4),
    "the router's own packets go elsewhere": Breakage(
        f"ip route add {plan.SERVER_NET} {TO_TAIL} table 9 && ip -6 rule add iif lo table 9", own),
    "the main table's rule is gone": Breakage("ip -4 rule del pref 32766", ipv4),
    "a rule prohibits the binding SID": Breakage(
        f"ip -6 rule add to {plan.HEAD_LOCATOR} iif client prohibit", binding),
    "a rule drops the tunnel source": Breakage(f"ip -6 rule add from {plan.HEAD} blackhole"),
    "the tunnel source has a table": Breakage(
        f"ip route add ::/0 {TO_PCE} table 9 && ip -6 rule add from {plan.HEAD} table 9"),
    "a link may not reach the SIDs": Breakage(
        "ip -6 rule add iif client to fc00:0:5::/48 unreachable", ipv4),
    "a black hole on the first SID": Breakage("ip route add blackhole fc00:0:5::/64"),
    "the table's IPv6 rule is gone": table_100("ip -6 rule del pref 50"),
    "both of the table's rules are gone": table_100(
        "ip -6 rule del pref 50 && ip -4 rule del pref 50", ipv4),
    "the table's rule comes too late": table_100(
        "ip -6 rule del pref 50 && ip -6 rule add pref 40000 iif client table 100"),
    "the table's rule names no link": table_100(
        "ip -4 rule del pref 50 && ip -4 rule add pref 50 iif clinet table 100", ipv4),
    "a rule seals the VRF": in_vrf("ip -6 rule add pref 2000 l3mdev unreachable",
                                   f"table {VRF_TABLE}"),
    "a route seals the VRF": in_vrf("ip -6 route add unreachable default vrf red metric 9999",
                                    "vrf red", ipv4),
    # The second route only makes the kernel forget the way that it has cached.
    "the VRF has a default route": in_vrf(
        f"ip -6 route add default {TO_PCE} vrf red && "
        f"ip -6 route add blackhole {plan.NORTH_LOCATOR} metric 999", "vrf red", ipv4),
    "the VPN has a default route": in_vrf(
        f"ip -6 {underlay_route('add', 'tail', VRF_TABLE)} && "
        f"ip -6 {bgp.installed('::/0', plan.TAIL_DT46, VRF_TABLE)} && "
        f"ip -6 route add blackhole {plan.NORTH_LOCATOR} metric 999", "vrf red", ipv4),
    "the VRFs' rule is gone": in_vrf("ip -4 rule del pref 1000", f"table {VRF_TABLE}", ipv4),
    "the firewall forwards nothing": Breakage(
        "nft 'add table ip6 f; "
        "add chain ip6 f c { type filter hook forward priority 0; policy drop; }'"),
}


@pytest.fixture
def router(lab):
    """One that doctor has nothing to say about."""
    lab.head.ip(f"route add blackhole {plan.HEAD_LOCATOR} metric 999", "link set north mtu 1600")
    lab.north.ip("link set head mtu 1600", "link set tail mtu 1600")
    lab.tail.ip("link set north mtu 1600")
    return lab.head


@pytest.fixture
def operator(lab, router):
    """Puts back what the lab does not: sysctls set by hand, the firewall, and l3mdev rules."""
    saved = router.run("sysctl", "-a", "-r", r"^net\.ipv[46]\.conf\.(all|client|tail)\."
                       "(forwarding|rp_filter|seg6_require_hmac)").stdout
    with operator_of(router) as person:
        yield person
    router.run("sh", "-c", "sysctl -p -; nft flush ruleset; for family in -4 -6; do "
               "while ip $family rule del l3mdev; do :; done; "
               "ip $family rule add pref 1000 l3mdev protocol kernel; done", input=saved)


def start(daemon, config):
    daemon.start(configuration(config, address=None))


def commands(daemon):
    return list({each["fix"]: each for each in complaints(daemon)
                 if re.match(r"(ip|nft|sysctl) ", each["fix"])}.values())


@pytest.mark.parametrize("name", BREAKAGES)
def test_the_printed_fix_brings_the_traffic_back(lab, daemon, operator, name):
    breakage = BREAKAGES[name]
    operator.paste(breakage.before)
    start(daemon, breakage.config)
    wait_until(lambda: breakage.flows(lab), "the router to work")

    operator.paste(breakage.command)
    wait_until(lambda: not breakage.flows(lab), "the traffic to stop")
    for finding in wait_until(lambda: commands(daemon), "doctor to print a command"):
        operator.obey(finding)
    wait_until(lambda: breakage.flows(lab), "the traffic to flow again")
    wait_until(lambda: not complaints(daemon), "doctor to be content")


def vrf_fix(daemon):
    return next((each["fix"] for each in complaints(daemon) if "no route to" in each["message"]),
                None)


def test_a_vrfs_way_to_a_first_sid_follows_the_igp_and_opens_no_aggregate(lab, daemon, operator):
    add_vrf(lab)
    lab.head.ip(f"route add fc00::/16 via {plan.NORTH_TO_HEAD}")
    withdraw(lab, "north")
    start(daemon, GOLD + steer(plan.SERVER_NET, "vrf red"))
    operator.paste(vrf_fix(daemon))
    wait_until(lambda: ipv6(lab), "the traffic to flow")
    assert fate(lab, plan.UNKNOWN_SID) == "dropped"
    lab.head.ip(f"route replace fc00::/16 {TO_TAIL}")
    assert lab.probe().way == "tail"


def test_a_colored_route_gets_a_fix_that_needs_no_steer_statement(lab, daemon, operator, reflector):
    def file(segments):
        return bgp.session() + policy("gold", candidate("a", segments), "endpoint-route off")

    add_vrf(lab)
    lab.add_head_sids()
    lab.head.ip(bgp.installed(plan.SERVER_NET4, plan.TAIL_DT46, VRF_TABLE))
    operator.paste("ip -6 rule add pref 2000 l3mdev unreachable")
    start(daemon, file([plan.HEAD_END_X_NORTH, plan.TAIL_END]))
    reflector.establish().send(bgp.announcement(plan.SERVER_NET4, sid=plan.TAIL_DT46, rd=9))
    assert "throw route" in wait_until(lambda: vrf_fix(daemon), "a complaint")

    daemon.reload(configuration(file(BOTH[:1]), address=None))
    assert "not follow the IGP" in vrf_fix(daemon)
    operator.paste(vrf_fix(daemon))
    wait_until(lambda: ipv4(lab), "the traffic to flow")


def test_a_fix_is_made_again_at_boot(lab, daemon, operator):
    def break_router():
        operator.paste("sysctl net.ipv6.conf.all.forwarding=0 net.ipv4.conf.client.forwarding=0; "
                       f"ip -6 rule add pref 9 to {plan.SERVER_NET} prohibit")

    start(daemon, steered())
    break_router()
    for finding in commands(daemon):
        operator.obey(finding)
    assert ipv6(lab) and ipv4(lab)

    operator.paste("ip -6 rule del pref 8; ip -6 rule del pref 9")
    break_router()
    assert not ipv6(lab) and not ipv4(lab)
    operator.boot()
    assert ipv6(lab) and ipv4(lab)


def test_a_links_name_stays_a_name_in_both_commands(lab, daemon, operator):
    name = "a';>$(b)\\c"
    lab.head.run("ip", "link", "add", name, "up", "type", "vrf", "table", "9")
    start(daemon, GOLD + steer(plan.SERVER_NET, "table 9"))
    lab.head.run("ip", "link", "set", "dev", name, "down")
    finding, = commands(daemon)
    operator.obey(finding)
    assert not complaints(daemon)
    lab.head.run("ip", "link", "set", "dev", name, "down")
    operator.boot()
    assert not complaints(daemon)


def test_a_router_with_tables_vrfs_and_nesting_that_works_draws_no_complaint(lab, daemon, router):
    lab.add_head_sids()
    add_vrf(lab)
    rule(lab, "fwmark 7")
    rule(lab, "iif pce", 101)
    lab.head.ip(underlay_route("add", "north", VRF_TABLE), "link set north mtu 9000",
                "link set south mtu 9000")
    lab.head.ip("rule add ipproto tcp dport 80 table 102", ipv6=True)
    start(daemon, steered("vrf red") + steer("::/0", "table 100") + steer("0.0.0.0/0", "table 101")
          + steer(plan.SERVER_NET, "table 102") + steer(plan.SERVER_BLOCK, color=200)
          + policy("nested", candidate("a", [BINDING_SID, plan.TAIL_DT6]), color=200)
          + policy("strict", candidate("a", [plan.HEAD_END_X_SOUTH, plan.TAIL_DT6]), color=300))
    way, = (each for each in findings(daemon) if each["check"] == "way")
    assert (way["status"], complaints(daemon)) == ("ok", [])
    assert "each of 10 routes" in way["message"]


def switch_gro(node, device, on):
    """What `ethtool -K DEVICE gro on` does."""
    siocethtool, ethtool_sgro = 0x8946, 0x2c
    request = array.array("I", [ethtool_sgro, on])
    with node.socket() as handle:
        fcntl.ioctl(handle, siocethtool,
                    struct.pack("16sP16x", device.encode(), request.buffer_info()[0]))


def test_gro_draws_a_warning_once_a_binding_sid_is_in_use(lab, daemon, router):
    start(daemon, steered())
    switch_gro(router, "client", True)
    try:
        assert not complaints(daemon)
        assert binding(lab)
        finding, = complaints(daemon)
        assert finding["fix"] == "ethtool -K client gro off" and finding["fix"] in finding["keep"]
    finally:
        switch_gro(router, "client", False)
    assert not complaints(daemon)


def test_what_no_command_here_can_cure_is_named_with_its_values(lab, daemon, router):
    def fixes():
        return "\n".join(each["fix"] for each in complaints(daemon))

    start(daemon, steered())
    lab.north.ip("link set tail mtu 1300")
    send_large(lab.client, plan.SERVER)
    wait_until(lambda: "raise the MTU of the link onward to 1360" in fixes())

    lab.head.ip(f"route add {plan.NORTH_LOCATOR} via 2001:db8:15::dead metric 15")
    wait_until(lambda: not ipv6(lab) and "neighbor 2001:db8:15::dead on north" in fixes())
    lab.head.ip("link set north down")
    wait_until(lambda: re.search(f"route to {plan.NORTH_END}: .* down: north", fixes()))


def test_explain_fails_for_a_packet_that_has_no_route_before_or_after_encapsulation(lab, daemon):
    def explain(*arguments):
        result = daemon.run("-j", "explain", *arguments, check=False)
        answer = json.loads(result.stdout)
        assert result.returncode == (not answer["agrees"])
        text = daemon.run("explain", *arguments, check=False).stdout
        assert ("lookup agrees" in text) == answer["agrees"]
        return answer

    start(daemon, steered())
    forwarded = (plan.SERVER, "--interface", "client")
    assert explain(*forwarded)["agrees"]
    assert not explain(plan.UNKNOWN_SID)["agrees"]

    lab.head.sysctl({"net.ipv6.conf.all.forwarding": 0})
    assert "forwarding is off" in explain(*forwarded)["notes"][0]
    lab.head.sysctl({"net.ipv6.conf.all.forwarding": 1})
    lab.head.ip(f"rule add iif client from {plan.HEAD} prohibit", ipv6=True)
    answer = explain(*forwarded)
    assert not answer["agrees"] and answer["first_hops"][0]["kernel"]["error"]
    assert f"lost on its way to {plan.NORTH_END}" in answer["notes"][0]
    assert explain(plan.SERVER)["agrees"]


@pytest.mark.parametrize("name", ["a", "withheld"], ids=["any-name", "word-of-another-warning"])
def test_one_sid_a_line_draws_a_warning_and_is_shown_as_several_lists(daemon, router, name):
    start(daemon, policy("gold", f"candidate {name} {{ segments {BOTH[0]}; segments {BOTH[1]} }}"))
    daemon.wait_log("a list of its own")
    assert any('one "segments" line' in each["fix"] for each in complaints(daemon))
    for command in (("show", "policy"), ("show", "policy", "gold"), ("explain", plan.TAIL)):
        text = daemon.run(*command, check=False).stdout
        assert re.search(r"list 1, 50%: .*\n.*list 2, 50%: ", text)


def test_a_path_that_is_shut_down_does_not_hide_the_reserves_fault(lab, daemon):
    start(daemon, policy("gold", candidate("main", BOTH, "preference 200; shutdown"),
                         candidate("spare", plan.VIA_SOUTH), "drop-upon-invalid"))
    assert not complaints(daemon)
    withdraw(lab, "south")
    finding, = wait_until(lambda: complaints(daemon), "a complaint")
    assert "gold is dropping" in finding["message"] and plan.SOUTH_END in finding["message"]


def test_a_flushed_daemon_is_named_until_the_reload(lab, daemon):
    start(daemon, steered())
    daemon.run("flush")
    assert [each["fix"] for each in complaints(daemon)] == ["srheadctl reload"]
    daemon.reload()
    assert ipv6(lab) and not complaints(daemon)


def test_a_lost_packet_is_an_error_also_behind_many_warnings(lab, daemon):
    nets = [f"2001:db8:9{n:02x}::/48" for n in range(14)]
    start(daemon, GOLD + "".join(map(steer, nets)))
    lab.head.ip(f"route add default {TO_PCE} table 50",
                *(f"rule add pref 9 to {net} table 50" for net in nets[:-1]), ipv6=True)
    assert {each["status"] for each in complaints(daemon)} == {"warning"}
    lab.head.ip(f"rule add pref 9 to {nets[-1]} prohibit", ipv6=True)
    last = complaints(daemon)[-1]
    assert (last["status"], last["message"][:4]) == ("error", "and ")


def test_lists_of_one_sid_in_blocks_draw_no_warning(daemon):
    block = f"segment-list {{ segments {plan.TAIL_DT46} }}\n"
    start(daemon, policy("gold", f"candidate a {{ {block} {block} }}"))
    assert not [each for each in complaints(daemon) if each["check"] == "config"]


def test_a_binding_sid_that_cannot_be_had_is_named_with_its_cause(lab, daemon, router):
    last, dynamic = "fc00:0:1:ffff:ffff:ffff:ffff:ffff", "fc00:0:1:1000::"
    silver = policy("silver", candidate("a", plan.VIA_SOUTH), color=200)
    router.ip(local_sid(BINDING_SID, "End", "client"))
    start(daemon, silver)
    daemon.reload(configuration(silver + policy(
        "gold", f"binding-sid {last} {dynamic} {BINDING_SID}", candidate("a", BOTH),
        candidate("b", BOTH)), address=None))

    causes = {last: "it is kept for a re-entry SID", dynamic: "policy silver has it",
              BINDING_SID: "another program has it"}
    warnings = [f"binding SID {sid} is not available: {cause}" for sid, cause in causes.items()]
    assert sorted(daemon.json("show", "policy", "gold")[0]["warnings"]) == sorted(warnings)
    found = [each["message"] for each in complaints(daemon) if "choose another" in each["fix"]]
    assert sorted(found) == sorted(f"gold: {warning}" for warning in warnings)


def test_the_reentry_sid_does_not_hide_that_unused_sids_leave_by_a_default_route(lab, daemon):
    lab.add_head_sids()
    lab.head.ip(f"route add ::/0 {TO_TAIL}")
    start(daemon, policy("gold", candidate("a", [plan.HEAD_END_X_NORTH, plan.TAIL_DT6])))
    assert f"ip -6 route add blackhole {plan.HEAD_LOCATOR}" in [
        each["fix"] for each in complaints(daemon)]
