"""zebra 8.4 and 10 leave the daemon's nexthop objects alone, or the daemon has none."""

import signal
from contextlib import suppress

import pytest

from lab import bgp, configuration, frr, frr10, plan, wait_until
from lab.doctor import complaints, operator_of
from lab.objects import (LARGE, NORTH, SOUTH, assert_way, no_hit, prefixes, steering, wait_shared,
                         wait_unshared)
from lab.policies import GOLD
from lab.scenario import nothing_written
from lab.vpn import TABLE, TAP, VRF
from lab.waiting import TIMEOUT

COMPAT_MODE = "net.ipv4.nexthop_compat_mode"


class Zebra:
    def __init__(self, node, version):
        self.version = version
        self.frr = frr.Frr(node, "") if version == 8 else frr10.Router(node, ("zebra",), "")

    def start(self):
        if self.version == 8:
            self.frr.start_zebra()
        else:
            self.frr.spawn("zebra")
        wait_until(self.has_read_the_kernel, "zebra to read the kernel", 6 * TIMEOUT)

    def has_read_the_kernel(self):
        with suppress(OSError):
            return plan.TAIL_LOCATOR in frr10.Router.vty(self.frr, "zebra", "show ipv6 route")


@pytest.fixture(params=[8, 10])
def zebra(request, lab):
    program = Zebra(lab.head, request.param)
    yield program
    program.frr.close()


def test_objects_outlast_zebra_and_wait_for_what_it_needs(lab, daemon, connect, zebra):
    def move_twice():
        for segments in (SOUTH, NORTH):
            session.update("gold", segments)
            assert_way(lab, segments)

    lab.head.sysctl({COMPAT_MODE: 1})
    session = connect(steering())
    session.create("gold", NORTH, **GOLD)
    before = wait_shared(lab)
    with no_hit(lab, rate=10):
        zebra.start()
        wait_unshared(lab)
        finding, = (each for each in complaints(daemon) if "compat_mode" in each["fix"])
        with operator_of(lab.head) as operator:
            operator.obey(finding)
        ours = wait_shared(lab, but=before)
        move_twice()

        for number in (signal.SIGKILL, signal.SIGTERM):
            with nothing_written(lab):
                zebra.frr.stop(number=number)
                zebra.start()
            move_twice()
        assert wait_shared(lab) == ours
        kernel = daemon.json("show", "kernel")
        assert (kernel["replaced"], kernel["repaired"]) == (12, 0)

        daemon.reload(configuration(steering() + "route-protocol 201"))
        wait_unshared(lab)
        assert daemon.json("show", "kernel")["objects_barred_by"] == "route-protocol"
        assert_way(lab, NORTH)


def test_a_colored_vpn_moves_by_its_objects(vpn, lab, daemon, connect):
    def networks(verb):
        return f"router bgp 65000 vrf {VRF}\n" + "".join(
            f" address-family {family} unicast\n"
            + "".join(f"  {verb} {prefix}\n" for prefix in prefixes()[first::2])
            + " exit-address-family\n" for first, family in enumerate(("ipv6", "ipv4")))

    def by(way):
        return [vpn.sids[way]["End"], vpn.sids["tail"]["End"]]

    def wait_for(*segments):
        for stream in (six, four):
            stream.wait_for([*segments, vpn.service], frr10.CONVERGENCE)

    def shared():
        used = [route.nexthop_object for route in lab.our_routes() if route.table == TABLE]
        return sum(map(bool, used)) == 2 * (LARGE + 1) and len(set(used) - {0}) == 2

    lab.head.sysctl({COMPAT_MODE: 0})
    session = connect(bgp.session("frr", f"passive; source-address {TAP}", plan.HEAD))
    session.create("gold", by("north"), **GOLD)
    with vpn.tail.configured(networks("network"), networks("no network")):
        wait_until(shared, "the VPN's routes to share objects", frr10.CONVERGENCE)
        with lab.stream(plan.SERVER, 20) as six, lab.stream(plan.SERVER4, 20) as four:
            wait_for(*by("north"))
            session.update("gold", by("south"))
            wait_for(*by("south"))
            assert daemon.json("show", "kernel")["replaced"] >= 2
            session.delete("gold")
            wait_for()
    wait_until(lambda: daemon.json("show", "bgp")[0]["routes"] == 2, "the withdrawals",
               frr10.CONVERGENCE)
    for stream in (six, four):
        stream.assert_hitless()
