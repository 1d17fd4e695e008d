"""Beside FRR, whose OSPFv3 runs on the triangle of head, north and tail and carries a locator.

Each adjacency costs seconds, so one story covers it all.
"""

import re
import signal

import pytest

from lab import frr, plan, wait_until
from lab.scenario import STEER, Traffic, create_paths, move_paths, nothing_written
from labpce import State

CONVERGENCE = 120
SUMMARY = f"fc00::/16 via {plan.TAIL_TO_HEAD}"


@pytest.fixture
def routers(lab):
    routers = [
        frr.Frr(lab.head, frr.ospf_configuration(plan.HEAD4, ["north", "tail"])),
        frr.Frr(lab.north, frr.ospf_configuration("192.0.2.5", ["head", "tail"],
                                                  plan.NORTH_LOCATOR)),
        frr.Frr(lab.tail, frr.ospf_configuration(plan.TAIL4, ["head", "north"])),
    ]
    yield routers
    for router in routers:
        router.close()


def wait_for_exit(lab, way):
    """Waits until the path through north's SID leaves the head-end on this link."""
    with lab.stream(rate=10) as stream:
        wait_until(lambda: any(trace.took(plan.VIA_NORTH) and trace.way == way
                               for trace in stream.traces[-5:]),
                   f"packets to leave for {way}", CONVERGENCE)


def has_swept(router):
    """The columns are the tasks that wait, the time taken, and the tasks that have run."""
    return re.search(r"^ +0 +\S+ +1 .* rib_sweep_route$", router.ask_zebra("show thread cpu"), re.M)


def protocols(lab):
    return {route.protocol for route in lab.our_routes()}


def test_routes_outlast_frr_and_paths_follow_it(lab, daemon, connect, pce, routers):
    head, north, tail = routers
    frr.start(north, tail)

    # Without FRR, only a summary leads to north's SIDs, and by a detour.
    lab.head.ip(f"route add {SUMMARY}", f"route del {plan.NORTH_LOCATOR}")
    session = connect(STEER)
    with Traffic(lab, create_paths(session), rate=10) as traffic:
        wait_for_exit(lab, "tail")
        assert protocols(lab) == {plan.PROTOCOL}
        frr.start(head)
        wait_for_exit(lab, "north")
        assert lab.head.route(plan.NORTH_LOCATOR).protocol == frr.PROTOCOL_OSPF
        wait_until(lambda: protocols(lab) == {plan.PROTOCOL_BESIDE_ZEBRA}, "zebra to be noticed")

        move_paths(session, "south")
        move_paths(session, "north")
        with nothing_written(lab):
            daemon.restart(kill=True)
            session = pce.establish()

            head.stop()
            wait_for_exit(lab, "tail")
            frr.start(head)
            wait_for_exit(lab, "north")

            # After a crash, zebra sweeps up what it takes for its own. The sweep does not wait for
            # the routes that are still being read, so no route is sure to go. zebra writes in
            # order, so the sweep has reached the kernel once a later route has.
            head.stop(signal.SIGKILL)
            head.start_zebra()
            wait_until(lambda: has_swept(head), "zebra's sweep", CONVERGENCE)
            head.start_ospf()
            wait_until(lambda: plan.NORTH_LOCATOR in frr.installed_anew(head.directory),
                       "ospf6d's route", CONVERGENCE)
            wait_for_exit(lab, "north")
            traffic.wait_for("north")

    # From here on the path depends on FRR alone.
    lab.head.ip(f"route del {SUMMARY}")
    session.create("spare", plan.VIA_SOUTH, color=100, endpoint=plan.TAIL, preference=50)
    lab.head.ip("link set dev north down")
    wait_for_exit(lab, "tail")
    session.wait_lsp("gold", lambda report: report.state == State.ACTIVE)

    north.stop()
    session.wait_lsp("gold", lambda report: report.state == State.DOWN, CONVERGENCE)
    session.wait_lsp("spare", lambda report: report.state == State.ACTIVE)
    assert lab.probe().took(plan.VIA_SOUTH)

    lab.head.ip("link set dev north up")
    frr.start(north)
    session.wait_lsp("gold", lambda report: report.state == State.ACTIVE, CONVERGENCE)
    wait_for_exit(lab, "north")
