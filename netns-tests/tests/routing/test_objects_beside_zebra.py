"""zebra 8.4 and 10 leave the daemon's nexthop objects alone, or the daemon has none."""

import signal
from contextlib import suppress

import pytest

from lab import configuration, frr, frr10, plan, wait_until
from lab.doctor import complaints, operator_of
from lab.objects import NORTH, SOUTH, assert_way, no_hit, steering, wait_shared, wait_unshared
from lab.policies import GOLD
from lab.scenario import nothing_written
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
        finding, = (each for each in complaints(daemon) if each["check"] == "zebra")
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
