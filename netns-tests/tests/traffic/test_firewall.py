"""Steering beside netfilter: what doctor says of it, and the recipe in docs/security.md."""

import re
import socket
from pathlib import Path

import pytest

from lab import configuration, liveness, plan, wait_until
from lab.doctor import complaints, operator_of
from lab.mtu import Errors, forget_path_mtus
from lab.policies import (
    BINDING_SID, SERVERS, VRF_TABLE, candidate, fate, fates, policy, steer, through, transfer,
)

PAGE = (Path(__file__).parents[3] / "docs/security.md").read_text()
RECIPE = re.search(r"```nft\n(.*?)```", PAGE, re.S)[1]
SETTING = re.search(r"```sh\n(echo nf_conntrack.*?)```", PAGE, re.S)[1]
BOTH = [plan.NORTH_END, plan.TAIL_DT46]
STEERED = steer(plan.SERVER_NET) + steer(plan.SERVER_NET4)
GOLD = policy("gold", candidate("a", BOTH, f"binding-sid {BINDING_SID}"))
STATEFUL = "policy drop; ct state established,related accept; iifname client accept"


@pytest.fixture
def load(lab):
    """load(text) makes that the head-end's ruleset."""
    yield lambda text: lab.head.run("nft", "-f", "-", input="flush ruleset\n" + text)
    lab.head.run("nft", "flush", "ruleset")
    forget_path_mtus(lab.client, lab.head)


@pytest.fixture
def operator(lab):
    with operator_of(lab.head) as person:
        yield person


def chain(rules, hook="forward", family="inet"):
    return (f"table {family} f {{ chain {hook} {{\n"
            f"type filter hook {hook} priority 0; {rules}; }}; }}\n")


def start(daemon, text=GOLD + STEERED):
    daemon.start(configuration(text, address=None))


def of_firewall(daemon):
    return [each for each in complaints(daemon) if each["check"] == "firewall"]


def told(daemon):
    return "\n".join(each["message"] for each in of_firewall(daemon))


def answered(lab, server):
    return lab.client.run("ping", "-c1", "-W0.5", server, check=False).returncode == 0


def test_doctor_warns_of_the_forward_rules_that_steering_passes_by_and_of_no_others(
        lab, daemon, load):
    start(daemon)
    for rules, family, passing, prefix in (
        (f"ip daddr {plan.SERVER_NET4} drop", "inet", plan.SERVER4, plan.SERVER_NET4),
        ("ip6 daddr 2001:db8:8::/47 reject", "ip6", plan.SERVER, plan.SERVER_NET),
        ("ip daddr { 10.0.0.1, 203.0.113.2 } drop", "ip", plan.SERVER4, plan.SERVER_NET4),
        ("policy drop", "ip", plan.SERVER4, plan.SERVER_NET4),
        ("udp dport > 0 drop", "inet", plan.SERVER, "pass by"),
    ):
        load(chain(rules, family=family))
        assert fate(lab, passing) == BOTH and prefix in told(daemon), rules

    for ruleset in (chain("ip daddr 198.18.0.0/15 drop; ip6 daddr 2001:db8:a::/47 drop"),
                    chain("iifname pce drop; tcp dport 80 counter"),
                    chain("tcp dport 23 counter drop") + chain("tcp dport 23 drop", "prerouting")):
        load(ruleset)
        assert told(daemon) == "", ruleset


def test_doctor_cures_an_input_chain_that_drops_packet_too_big(lab, daemon, load, operator):
    start(daemon)
    load(chain("policy drop; iifname lo accept; tcp dport 22 accept; "
               "icmpv6 type nd-neighbor-solicit accept; icmpv6 type nd-neighbor-advert accept",
               "input"))
    finding, = (each for each in of_firewall(daemon) if "Packet Too Big" in each["message"])
    operator.obey(finding)
    lab.north.ip("link set tail mtu 1400")
    assert transfer(lab.client, lab.server, plan.SERVER)
    assert "Packet Too Big" not in told(daemon)


@pytest.mark.parametrize("rules", ["policy drop; {}", "{}; counter drop"], ids=["policy", "rule"])
def test_doctor_cures_an_input_chain_that_drops_probes(lab, daemon, load, operator, rules):
    lab.head.sysctl({"net.ipv4.ip_local_port_range": "61000 65000"})
    load(chain(rules.format("meta l4proto ipv6-icmp accept; udp dport 53 accept"), "input"))
    start(daemon, GOLD + STEERED + "liveness default { interval 100; multiplier 10; hold-time 0 }")
    liveness.wait_state(daemon, "dead")
    for finding in of_firewall(daemon):
        operator.obey(finding)
    wait_until(lambda: fates(lab) == [BOTH, BOTH], "both families to be steered", 30)
    assert "probes" not in told(daemon)
    assert f"ip6 saddr {plan.HEAD} udp dport" in lab.head.run("nft", "list", "ruleset").stdout


def test_a_chain_that_lets_probes_return_draws_no_error(daemon, load):
    load(chain("meta l4proto ipv6-icmp accept; udp dport > 1023 accept; drop", "input"))
    start(daemon, GOLD + STEERED + "liveness default { interval 100; multiplier 10 }")
    liveness.wait_state(daemon, "alive")
    assert "liveness probes" not in told(daemon)


def test_doctor_cures_a_stateful_firewall(lab, daemon, load, operator):
    """The setting cannot be turned off again, so each boot shows the fault only once."""
    load(chain(STATEFUL))
    start(daemon)
    if lab.head.run("sysctl", "-n", "net.netfilter.nf_hooks_lwtunnel").stdout == "0\n":
        assert not any(answered(lab, server) for server in SERVERS)
        finding, = of_firewall(daemon)
        operator.obey(finding)
        assert "nf_hooks_lwtunnel = 1" in (operator.etc / "sysctl.d/zz-srhead.conf").read_text()
    assert all(answered(lab, server) for server in SERVERS)
    assert told(daemon) == ""

    load(chain("policy drop; meta l4proto ipv6-icmp accept", "input"))
    assert through(lab, BINDING_SID) == "dropped"
    finding, = (each for each in of_firewall(daemon) if "SIDs" in each["message"])
    operator.obey(finding)
    assert through(lab, BINDING_SID) == BOTH


@pytest.mark.parametrize("states, passes", [
    ("new", True), ("new,established", True), ("!= invalid", True),
    ("established,related", False), ("{ established, related }", False), ("! new", False),
])
def test_doctor_knows_that_outer_packets_and_probes_are_new(lab, daemon, load, operator, states,
                                                            passes):
    operator.paste(SETTING)
    start(daemon)
    load(chain(f"ct state {states} accept; drop"))
    assert fates(lab) == [BOTH if passes else "dropped"] * 2
    assert ("all steered packets" in told(daemon)) != passes

    load(chain(f"meta l4proto ipv6-icmp accept; ct state {states} accept; drop", "input"))
    assert (through(lab, BINDING_SID) == BOTH) == passes
    assert ("SIDs" in told(daemon)) != passes
    daemon.restart(configuration(GOLD + STEERED + "liveness default { multiplier 10 }",
                                 address=None))
    liveness.wait_state(daemon, "alive" if passes else "dead")
    assert ("probes" in told(daemon)) != passes


@pytest.mark.parametrize("states, passes", [("invalid", True), ("new", False), ("related", False)])
def test_doctor_knows_that_packet_too_big_is_invalid(lab, daemon, load, operator, states, passes):
    """The quoted packet has passed a SID, so conntrack does not know its destination."""
    operator.paste(SETTING)
    start(daemon)
    load(chain("icmpv6 type nd-neighbor-solicit accept; icmpv6 type nd-neighbor-advert accept; "
               f"ct state {states} accept; drop", "input"))
    lab.north.ip("link set tail mtu 1400")
    with Errors(lab.client) as errors:
        assert not lab.probe(size=1400).delivered
        assert bool(errors.seen()) == passes
    assert ("Packet Too Big" in told(daemon)) != passes


def connects(source, sink, address, port):
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with sink.socket(family) as listener, source.socket(family) as sender:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((address, port))
        listener.listen()
        sender.settimeout(0.5)
        return sender.connect_ex((address, port)) == 0


def assert_filtered_and_working(lab):
    for server, client in zip(SERVERS, (plan.CLIENT, plan.CLIENT4)):
        assert transfer(lab.client, lab.server, server, 300_000)
        assert not connects(lab.client, lab.server, server, 23)
        assert not connects(lab.server, lab.client, client, 80)
    assert fates(lab) == [BOTH, BOTH]


def test_the_recipe_filters_and_breaks_nothing(lab, daemon, load, operator, connect):
    operator.paste(SETTING)
    load(RECIPE)
    lab.add_head_sids()
    lab.north.ip("link set tail mtu 1400")
    strict = [plan.HEAD_END_X_SOUTH, plan.TAIL_DT6]
    session = connect(GOLD + STEERED + steer(plan.SERVER_BLOCK, color=200)
                      + "liveness color 100 { interval 100; multiplier 50 }")
    session.create("strict", strict, color=200, endpoint=plan.TAIL)
    liveness.wait_state(daemon, "alive", None)

    assert_filtered_and_working(lab)
    for source in (lab.client, lab.head):
        assert source.run("ping", "-c1", "-W5", "2001:db8:900::1").returncode == 0
    assert through(lab, BINDING_SID, source=lab.south, source_address=plan.SOUTH) == BOTH
    assert through(lab, BINDING_SID) == "dropped"
    assert told(daemon) == ""


def test_the_recipe_works_for_a_link_in_a_vrf(lab, daemon, load, operator):
    operator.paste(SETTING)
    load(RECIPE.replace('{ "client" }', '{ "client", "red" }'))
    lab.head.ip(f"link add red up type vrf table {VRF_TABLE}", "link set client master red",
                f"route add {plan.CLIENT_NET} dev red", f"route add {plan.CLIENT_NET4} dev red")
    start(daemon, GOLD + "".join(steer(net, "vrf red")
                                 for net in (plan.SERVER_NET, plan.SERVER_NET4)))
    wait_until(lambda: all(answered(lab, server) for server in SERVERS))
    assert_filtered_and_working(lab)
