"""The protocol number of our routes: changing it, sharing it, and what Debian 12's zebra sees."""

import json
from contextlib import closing
from pathlib import Path

import pytest

from lab import configuration, plan, wait_until
from lab.frr import Frr
from lab.policies import candidate, fate, policy, steer
from lab.scenario import STEER, Traffic, create_paths, nothing_written

POSTRM = Path(__file__).parents[3] / "packaging/debian/postrm"
CONVERGENCE = 120

# Routes of every kind: weighted, black holes, throw routes and the re-entry SID.
EVERY_KIND = "".join([
    policy("weighted", f"candidate a {{ segments {plan.TAIL_DT46}\n"
           f"segments {plan.HEAD_END_X_NORTH} {plan.TAIL_DT46} }}", color=200),
    policy("void", "drop-upon-invalid", color=300),
    *(steer(prefix, "table 100", 200) for prefix in ("2001:db8:901::/48", "10.1.0.0/16")),
    *(steer(prefix, color=300) for prefix in ("2001:db8:902::/48", "10.2.0.0/16")),
])

# Another program's, of the same number, and at our metrics too.
THEIRS = [f"route add {route} proto 1" for route in (
    f"2001:db8:71::/48 via {plan.NORTH_TO_HEAD} metric 10", "10.71.0.0/16 via 10.0.15.2 metric 11",
    "blackhole 2001:db8:72::/48 metric 10", "blackhole 10.72.0.0/16 metric 10",
    "throw 2001:db8:73::/48 metric 11 table 100",
    f"2001:db8:74::/48 encap seg6 mode encap segs {plan.TAIL_DT6} dev tail metric 10",
    f"2001:db8:902::/48 via {plan.NORTH_TO_HEAD} metric 20")]


def wait_protocol(lab, daemon, number, others=()):
    def ours():
        return [route for route in lab.head.routes() if route not in others
                and route.metric in plan.METRICS]

    wait_until(lambda: {route.protocol for route in ours()} == {number}, f"protocol {number}")
    assert daemon.json("show", "kernel")["protocol"] == number
    return sorted((route.table, route.prefix, route.kind) for route in ours())


def test_a_change_by_reload_or_restart_loses_no_packet(lab, daemon, connect, pce):
    def config(choice):
        return configuration(f"{STEER}{EVERY_KIND}route-protocol {choice}")

    lab.add_head_sids()
    gold = create_paths(connect(STEER + EVERY_KIND))
    routes = wait_protocol(lab, daemon, plan.PROTOCOL)
    assert {kind for _, _, kind in routes} == {"unicast", "blackhole", "throw", "local"}
    with Traffic(lab, gold, rate=30), lab.stream("2001:db8:902::1", 30) as forbidden:
        for change, choice, number in ((daemon.reload, 1, 1), (daemon.restart, 77, 77),
                                       (daemon.reload, 78, 78), (daemon.restart, "auto", 201),
                                       (daemon.restart, 1, 1)):
            change(config(choice))
            assert wait_protocol(lab, daemon, number) == routes
        with nothing_written(lab):
            daemon.restart()
    assert forbidden.lost == forbidden.sent


def purge(daemon):
    daemon.node.run("sh", POSTRM, "purge")


def flush(daemon):
    daemon.run("--state-dir", daemon.state_directory, "flush")


@pytest.mark.parametrize("remove", [flush, purge])
def test_other_programs_routes_of_the_same_number_are_never_touched(lab, daemon, remove):
    if remove is purge and not Path("/run/vm").exists():
        pytest.skip("NOT TESTED: a purge empties /run/srhead, so it needs scripts/test --kernel")
    lab.add_head_sids()
    lab.head.ip(*THEIRS)
    before = lab.head.routes()
    daemon.start(configuration(EVERY_KIND + "route-protocol 1", address=None))
    routes = wait_protocol(lab, daemon, 1, before)

    # One of theirs stands where one of ours is wanted.
    daemon.restart(configuration(
        EVERY_KIND + steer("2001:db8:72::/48", color=300) + steer("10.72.0.0/16", color=200)
        + "route-protocol 1", address=None))
    wait_until(lambda: daemon.json("show", "kernel")["troubled_routes"] == 2, "the conflicts")
    daemon.reload(configuration(EVERY_KIND + "route-protocol 1", address=None))
    assert wait_protocol(lab, daemon, 1, before) == routes

    daemon.stop()
    remove(daemon)
    assert lab.head.routes() == before


def ibgp(node, router_id, own, peer, announced=""):
    router = Frr(node, "")
    router.start_bgp(f"""router bgp 64500
        bgp router-id {router_id}
        no bgp network import-check
        neighbor {peer} remote-as 64500
        neighbor {peer} update-source {own}
        neighbor {peer} timers connect 2
        address-family ipv6 unicast
        neighbor {peer} activate
        {announced}
    """)
    return router


def test_zebra_does_not_resolve_bgp_next_hops_through_an_endpoint_route(lab, daemon):
    def config(*statements):
        return configuration(policy("gold", candidate("a", plan.VIA_NORTH)) + "".join(statements),
                             address=None)

    def findings():
        output = daemon.run("-j", "doctor", check=False).stdout
        return [each for each in json.loads(output) if each["check"] == "zebra"]

    prefix, host = "2001:db8:900::/48", "2001:db8:900::1"
    daemon.start(config())
    lab.tail.ip(f"route add {plan.HEAD} via {plan.HEAD_TO_TAIL} metric 20")
    lab.head.ip(f"route del {plan.SERVER_BLOCK}")
    with (closing(ibgp(lab.head, plan.HEAD4, plan.HEAD, plan.TAIL)),
          closing(ibgp(lab.tail, plan.TAIL4, plan.TAIL, plan.HEAD, f"network {prefix}"))):
        wait_until(lambda: lab.head.route(prefix), "the BGP route", CONVERGENCE)
        assert fate(lab, host) == "plain"
        assert [each["status"] for each in findings()] == ["ok"]

        daemon.reload(config("route-protocol 201"))
        wait_until(lambda: fate(lab, host) == "dropped", "zebra to act", CONVERGENCE)
        assert [each["status"] for each in findings()] == ["error", "error"]
        assert prefix in findings()[1]["message"]

        daemon.reload(config())
        wait_until(lambda: fate(lab, host) == "plain", "zebra to let go", CONVERGENCE)


def test_doctor_notices_a_zebra_that_holds_our_routes_all_the_same(lab, daemon):
    """No released zebra does, so this one is told of a route that looks like ours."""
    daemon.start(configuration(policy("gold", candidate("a", plan.VIA_NORTH)), address=None))
    lab.head.ip(f"route add 2001:db8:71::/48 encap seg6 mode encap segs {plan.TAIL_DT6} "
                f"dev {plan.DEVICE} proto static")
    with closing(Frr(lab.head, "")) as router:
        router.start_zebra()
        wait_until(lambda: "zebra holds routes" in daemon.run("doctor", check=False).stdout,
                   "doctor to ask zebra", CONVERGENCE)
