"""A black hole stands behind each route into a policy that drops upon invalid."""

import signal

from lab import configuration, plan, wait_until
from lab.objects import ADDRESSES, LARGE, NORTH, assert_way, objects, steering, wait_shared
from lab.policies import candidate, fate, policy, steer, wait_fate
from lab.scenario import nothing_written

DROPS = "drop-upon-invalid"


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
