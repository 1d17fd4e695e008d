"""The SID database follows FRR 10's isisd."""

import signal
from contextlib import contextmanager

import pytest

from lab import bgp, configuration, plan, wait_until
from lab.frr10 import CONVERGENCE
from lab.isisd import Follower, learned
from lab.policies import GOLD, shown, shown_path, wait_active, wait_down
from lab.vpn import TAP
from labpce import State, build

LSP_ERROR_VERIFICATION = 10
NORTH_TO_TAIL = (plan.NORTH_TO_TAIL, plan.TAIL_TO_NORTH)


def file(statements=""):
    """An endpoint route into a list that ends in the VPN would swallow bgpd's session."""
    return configuration("endpoint-route off\n" + statements)


def igp_sids(vpn):
    return {sid for sids in vpn.sids.values() for kind, sid in sids.items() if kind != "End.DT46"}


@pytest.fixture
def follower(vpn, daemon):
    daemon.start(file(vpn.steering()))
    follower = Follower(daemon, vpn.head.directory / "isisd.vty")
    wait_until(lambda: set(learned(daemon)) == igp_sids(vpn), "isisd's SIDs", CONVERGENCE)
    yield follower
    follower.stop()


@pytest.fixture
def session(follower, pce):
    return pce.establish()


def by_nai(*nais):
    return [build.segment(nai=nai) for nai in nais]


def verified(*sids):
    return [build.segment(sid, verify=True) for sid in sids]


def wait_way(lab, way):
    wait_until(lambda: (trace := lab.probe()).delivered and trace.way == way, f"the way by {way}")


@contextmanager
def cut(node, device, address):
    node.ip(f"link set {device} down")
    try:
        yield
    finally:
        node.ip(f"link set {device} up", f"address replace {address}/64 dev {device} nodad")


def test_a_path_of_nais_carries_the_vpn_and_is_shown_by_name(vpn, lab, daemon, session):
    ends = [vpn.sids[name]["End"] for name in ("north", "tail")]
    assert session.create("gold", by_nai(plan.NORTH, plan.TAIL), **GOLD).rro[:2] == ends
    wait_way(lab, "north")
    assert lab.probe().took([*ends, vpn.service])
    assert f"{ends[0]} (north) {ends[1]} (tail)" in daemon.text(
        "explain", plan.SERVER, "--vrf", "red")
    assert [hop["via"] for hop in daemon.json("traceroute", "gold")[0]["hops"]][:2] == [
        "north", "tail"]

    session.update("gold", by_nai((plan.HEAD_TO_SOUTH, plan.SOUTH_TO_HEAD), plan.TAIL))
    wait_way(lab, "south")
    assert "head to south" in daemon.text("show", "policy", "gold")

    daemon.reload(file(vpn.steering() + "compress"))
    session.update("gold", by_nai(plan.NORTH, plan.TAIL))
    header = ["fc00:0:5:9::"] if vpn.flavour == "usid" else ends
    wait_until(lambda: lab.probe().took([*header, vpn.service]), f"{header}")


def test_a_made_up_sid_fails_with_its_routers_name(vpn, daemon, session):
    north, tail = vpn.sids["north"]["End"], vpn.sids["tail"]["End"]
    session.create("gold", verified(north, tail), **GOLD)
    for sid, name in (("fc00:0:5:e0ff::", "north"), ("fc00:0:9::bad", "tail"),
                      ("fc00:0:6:777::", "south"), (vpn.service, "tail")):
        report = session.update("gold", verified(north, sid))
        assert (report.state, report.error_code) == (State.DOWN, LSP_ERROR_VERIFICATION)
        assert f"router {name} " in shown_path(daemon, "gold")["reason"]

    daemon.run("sid", "add", vpn.service, "node", plan.TAIL)
    wait_active(session, "gold")
    assert session.update("gold", verified("fc00:0:5:9::")).up == (vpn.flavour == "usid")


def test_a_service_sid_passes_while_bgp_gives_it(vpn, lab, daemon, session):
    segments = [vpn.sids["north"]["End"], vpn.service]
    assert session.create("gold", verified(*segments), **GOLD).error_code == LSP_ERROR_VERIFICATION

    daemon.reload(file(bgp.session("frr", f"passive; source-address {TAP}", plan.HEAD)))
    wait_until(lambda: daemon.json("show", "bgp")[0]["routes"] == 2, "the tail's routes", 60)
    wait_active(session, "gold")
    wait_until(lambda: lab.probe().took(segments), f"the VPN by {segments}")

    daemon.reload(file())
    assert wait_down(session, "gold").error_code == LSP_ERROR_VERIFICATION


def test_cutting_a_far_link_moves_a_verified_path_to_its_backup(vpn, lab, daemon, session):
    """This kernel loses packets at north's End.X, whose next hop is link-local. So the main path
    is judged by its state, and the backup by packets."""
    session.create("main", verified(vpn.sids["north"]["tail"]), preference=200, **GOLD)
    session.create("spare", by_nai(plan.SOUTH, plan.TAIL), discriminator=2, **GOLD)
    assert shown(daemon, "main")["active"] == "main"

    with cut(lab.north, "tail", plan.NORTH_TO_TAIL):
        assert wait_down(session, "main").error_code == LSP_ERROR_VERIFICATION
        wait_active(session, "spare")
        wait_way(lab, "south")

    session.delete("main")
    wait_until(lambda: any(each["nai"] == "adjacency " + " ".join(NORTH_TO_TAIL)
                           for each in learned(daemon).values()), "the link", CONVERGENCE)


def test_a_restart_of_isisd_takes_no_path_down_and_closes_no_session(vpn, lab, daemon, follower,
                                                                     session):
    """zebra withdraws a dead isisd's routes, so the first SID gets a summary that stays."""
    route = f"fc00:0:4::/47 via {plan.NORTH_TO_HEAD}"
    lab.head.ip(f"route add {route}")
    try:
        session.create("gold", by_nai(plan.NORTH, plan.TAIL), **GOLD)
        session.settle()
        seen = len(session.events)
        vpn.head.stop("isisd", number=signal.SIGTERM)
        follower.wait_told("cannot reach isisd")
        vpn.converge()
        follower.wait_told()
        wait_way(lab, "north")
        daemon.wait_log("IS-IS answers again")
    finally:
        lab.head.ip(f"route delete {route}")
    session.settle()
    assert all(event.up for event in session.events[seen:] if hasattr(event, "up"))
    assert [(each["state"], each["sessions"]) for each in daemon.json("show", "pce")] == [("up", 1)]
