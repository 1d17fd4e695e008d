"""A black hole stands behind each route into a policy that drops upon invalid."""

import signal

from lab import bgp, configuration, plan, wait_until
from lab.objects import ADDRESSES, LARGE, NORTH, assert_way, objects, steering, wait_shared
from lab.policies import candidate, fate, policy, steer, wait_fate, withdraw
from lab.scenario import nothing_written

DROPS = "drop-upon-invalid"
BOTH = [plan.NORTH_END, plan.TAIL_DT46]
TO_TAIL, TO_NORTH = "via 10.0.19.2 dev tail metric 20", "via 10.0.15.2 dev north metric 20"


def few(*statements):
    return configuration(steer(plan.SERVER_NET) + steer(plan.SERVER_NET4) + policy(
        "gold", candidate("a", [plan.TAIL_DT46]), *statements), address=None)


def many(*statements):
    return configuration(steering() + policy("gold", candidate("a", NORTH), *statements),
                         address=None)


def backstops(lab):
    return {route.prefix for route in lab.our_routes() if route.metric not in plan.METRICS}


def test_nothing_leaks_when_the_device_goes_while_the_daemon_is_away(lab, daemon):
    hosts = (plan.SERVER, plan.SERVER4, plan.TAIL)
    daemon.start(few(DROPS))
    with nothing_written(lab):
        daemon.restart(kill=True)
    daemon.stop()
    lab.head.ip(f"link delete {plan.DEVICE}")
    assert [fate(lab, host) for host in hosts] == ["dropped"] * 3

    daemon.start(few())
    assert [fate(lab, host) for host in hosts] == [[plan.TAIL_DT46]] * 3
    assert not backstops(lab)


def test_a_backstop_is_repaired_and_goes_with_its_route(lab, daemon):
    daemon.start(few(DROPS))
    lab.head.ip(f"route delete blackhole {plan.SERVER_NET}",
                f"route delete blackhole {plan.SERVER_NET4}")
    wait_until(lambda: backstops(lab) == {plan.SERVER_NET, plan.SERVER_NET4, plan.TAIL}, "repair")
    daemon.reload(configuration(address=None))
    assert not lab.our_routes()
    wait_fate(lab, "plain")


def test_routes_on_a_nexthop_object_get_and_lose_their_backstops(lab, daemon):
    daemon.start(many())
    wait_shared(lab)
    daemon.reload(many(DROPS))
    assert len(backstops(lab)) == 2 * LARGE
    assert_way(lab, NORTH)

    daemon.signal(signal.SIGSTOP)
    lab.head.ip(*(f"nexthop delete id {number}" for number in objects(lab)))
    assert [fate(lab, host) for host in ADDRESSES] == ["dropped"] * 4
    daemon.signal(signal.SIGCONT)
    daemon.reload(many())
    assert not backstops(lab)
    wait_shared(lab)


def test_an_ipv4_backstop_does_not_hide_the_way_to_a_bgp_next_hop(lab, daemon, reflector):
    def announce():
        reflector.establish().send(*(bgp.announcement(f"198.18.{number}.0/24", next_hop=plan.TAIL4)
                                     for number in (1, 2)), bgp.END_OF_RIB)

    def steered():
        return {route.prefix for route in lab.our_routes() if route.prefix.startswith("198.18.")}

    lab.head.ip(f"route flush {plan.TAIL4}/32", f"route add {plan.TAIL4}/32 {TO_TAIL}",
                f"route add 198.18.1.0/24 {TO_TAIL} proto bgp",
                f"route add 198.18.2.0/24 {TO_NORTH} proto bgp")
    daemon.start(configuration(bgp.session() + policy(
        "gold", candidate("a", BOTH), DROPS, endpoint=plan.TAIL4), address=None))
    announce()
    wait_until(lambda: steered() == {"198.18.1.0/24"}, "the route that leaves as its next hop does")
    assert fate(lab, "198.18.1.2") == BOTH

    lab.head.ip(f"route replace {plan.TAIL4}/32 {TO_NORTH}")
    wait_until(lambda: "198.18.2.0/24" in steered(), "the other, once the next hop has moved")
    assert "198.18.1.0/24" in steered()  # it may yet follow
    withdraw(lab, "north")
    wait_fate(lab, "dropped", "198.18.2.2")


def test_an_ipv4_backstop_does_not_hide_that_a_part_of_a_subnet_is_routed(lab, daemon):
    lab.head.ip("route add 198.18.0.0/16 dev south metric 20", f"route add 198.18.1.0/24 {TO_TAIL}")
    daemon.start(configuration(
        steer("198.18.1.0/24") + policy("gold", candidate("a", BOTH), DROPS), address=None))
    with nothing_written(lab):
        daemon.reload()
        daemon.restart()
        assert fate(lab, "198.18.1.2") == BOTH

    lab.head.ip(f"route delete 198.18.1.0/24 {TO_TAIL}")
    wait_until(lambda: "198.18.1.0/24" not in backstops(lab), "the subnet to be given back")


def test_a_foreign_route_at_the_spare_metric_stops_neither_failover_nor_dropping(lab, daemon):
    south = [plan.SOUTH_END, plan.TAIL_DT46]
    lab.head.ip(f"route add {plan.SERVER_NET} via {plan.TAIL_TO_HEAD} metric 11",
                f"route add {plan.SERVER_NET4} via 10.0.19.2 metric 11")
    daemon.start(configuration(steer(plan.SERVER_NET) + steer(plan.SERVER_NET4) + policy(
        "gold", candidate("a", BOTH), candidate("b", south, "preference 5"), DROPS), address=None))
    for way, outcome in (("north", south), ("south", "dropped")):
        withdraw(lab, way)
        for host in (plan.SERVER, plan.SERVER4):
            wait_fate(lab, outcome, host)
    daemon.reload(configuration(address=None))
    assert not lab.our_routes()
    assert lab.head.run("ip", "route", "show", plan.SERVER_NET4, "metric", "11").stdout
    assert lab.head.run("ip", "-6", "route", "show", plan.SERVER_NET, "metric", "11").stdout
