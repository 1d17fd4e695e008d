"""srheadctl ping and traceroute, which need no `liveness` statement."""

import json

from lab import configuration, plan
from lab.liveness import black_hole, policy
from lab.mtu import forget_path_mtus

LONG = [plan.NORTH_END, plan.TAIL_END, plan.SOUTH_END, plan.TAIL_DT6]
QUICK = ("--wait", 300)


def ask(daemon, *arguments):
    """The exit status, and the record of the one list."""
    result = daemon.run("-j", *arguments, "gold", *QUICK, check=False)
    assert result.stdout, result.stderr
    record, = json.loads(result.stdout)
    return result.returncode, record


def test_ping_tells_a_working_list_from_a_broken_one(lab, daemon):
    daemon.start(configuration(policy(plan.VIA_NORTH, liveness="")))
    status, record = ask(daemon, "ping", "--count", 2)
    assert (status, record["ok"], record["sent"], record["received"]) == (0, True, 2, 2)
    assert record["rtt_min_usec"] > 0
    black_hole(lab.north)
    status, record = ask(daemon, "ping", "--count", 1)
    assert (status, record["ok"], record["received"]) == (1, False, 0)


def test_ping_from_an_ipv4_head_end_returns_to_its_ipv6_loopback_address(lab, daemon):
    daemon.start(f"headend {plan.HEAD4}\n" + policy(plan.VIA_NORTH, liveness=""))
    assert ask(daemon, "ping", "--count", 1)[0] == 0


def test_traceroute_names_the_first_segment_that_fails(lab, daemon):
    daemon.start(configuration(policy(LONG, liveness="")))
    status, record = ask(daemon, "traceroute")
    assert (status, record["failed"]) == (0, None)
    assert [hop["sid"] for hop in record["hops"] if hop["ok"]] == LONG
    black_hole(lab.south, plan.SOUTH_END)
    status, record = ask(daemon, "traceroute")
    assert (status, record["failed"]) == (1, plan.SOUTH_END)


def test_the_mtu_found_is_the_one_that_traffic_meets(lab, daemon):
    lab.north.ip("link set dev tail mtu 1417")
    daemon.start(configuration(policy(plan.VIA_NORTH, liveness="")))
    assert ask(daemon, "ping", "--count", 1, "--size", 1417)[0] == 0
    assert ask(daemon, "ping", "--count", 1, "--size", 1418)[0] == 1
    assert ask(daemon, "ping", "--count", 1, "--size", 1501)[1]["error"]
    _, record = ask(daemon, "ping", "--mtu")
    assert record["mtu"] == 1417
    forget_path_mtus(lab.client)
    assert lab.probe(size=record["inner_mtu"]).took(plan.VIA_NORTH)
    assert not lab.probe(size=record["inner_mtu"] + 1).delivered
