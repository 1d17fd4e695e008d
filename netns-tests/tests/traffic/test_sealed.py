"""A dropping policy's steered prefix, and the first SIDs, PCEs and gateways inside it."""

import pytest

from lab import configuration, plan, wait_until
from lab.doctor import complaints
from lab.policies import (
    VRF_TABLE, add_vrf, announce, candidate, fate, policy, shown, shown_path, shown_steer, steer,
    underlay_route, wait_fate, wait_withheld, withdraw,
)
from lab.topology import local_sid

BOTH = [plan.NORTH_END, plan.TAIL_DT46]
DROPPING = policy("gold", candidate("main", plan.VIA_NORTH), "drop-upon-invalid")


def start(daemon, *statements, pce=None):
    daemon.start(configuration("\n".join(statements), address=pce))


def reach_the_server_by_default(lab, way=f"via {plan.TAIL_TO_HEAD}"):
    lab.head.ip(f"route add ::/0 {way}", f"route flush {plan.SERVER_NET}", ipv6=True)


@pytest.mark.parametrize("change", ["reload", "restart"])
def test_a_dropping_policys_default_hides_the_default_route_while_it_is_steered(
        lab, daemon, change):
    lab.head.ip(f"route add ::/0 via {plan.TAIL_TO_HEAD}", f"route flush {plan.SERVER_NET}",
                ipv6=True)
    policies = [policy("gold", candidate("main", plan.VIA_NORTH), "drop-upon-invalid"),
                policy("other", candidate("other", plan.VIA_NORTH), color=200)]
    start(daemon, steer("::/0"), *policies)
    assert fate(lab) == plan.VIA_NORTH
    daemon.stop()
    withdraw(lab, "north")
    daemon.start()
    wait_fate(lab, "dropped")
    assert "drop-upon-invalid policy hides" in shown(daemon, "other")["candidates"][0]["reason"]

    getattr(daemon, change)(configuration("\n".join(policies), address=None))
    wait_until(lambda: shown(daemon, "other")["state"] == "up", "the default route to count again")
    wait_fate(lab, plan.VIA_NORTH, plan.TAIL)


@pytest.mark.parametrize("covering, while_away", [("::/0", False), ("::/0", True),
                                                  ("fc00::/7", False), ("fc00::/7", True)])
def test_a_dropping_policys_prefix_stays_when_a_first_sid_inside_it_loses_its_route(
        lab, daemon, covering, while_away):
    inside, wide = "fd00:9::2", "fc00::/7"
    lab.head.ip(f"route add {covering} via {plan.TAIL_TO_HEAD}")
    policies = [policy("gold", candidate("main", plan.VIA_NORTH), "drop-upon-invalid"),
                policy("other", candidate("other", plan.VIA_NORTH), color=200)]
    start(daemon, steer(wide), *policies)
    assert lab.probe(inside, timeout=0.05).way == "north"
    if while_away:
        daemon.stop()
    withdraw(lab, "north")
    if while_away:
        daemon.start()
    wait_until(lambda: shown(daemon, "gold")["state"] == "dropping", "gold to drop")
    assert fate(lab, inside) == "dropped"
    assert f"the {wide} of a drop" in shown(daemon, "other")["candidates"][0]["reason"]

    daemon.reload(configuration("\n".join(policies), address=None))
    wait_until(lambda: shown(daemon, "other")["state"] == "up", "that route to count again")


def test_a_dropping_policys_prefix_gives_way_to_the_locator_that_it_equals(lab, daemon):
    start(daemon, steer(plan.NORTH_LOCATOR),
          policy("gold", candidate("main", plan.VIA_NORTH), "drop-upon-invalid"))
    withdraw(lab, "north")
    wait_until(lambda: shown_steer(daemon, plan.NORTH_LOCATOR)["dropping"], "the black hole")
    announce(lab, "north")
    wait_fate(lab, plan.VIA_NORTH, plan.TAIL)


def test_a_dropping_policys_default_in_a_vrf_stays_when_a_first_sid_loses_its_route(lab, daemon):
    def in_vrf(verb, way):
        lab.head.ip(underlay_route(verb, way, VRF_TABLE))

    beyond = "2001:db8:900::1"
    add_vrf(lab)
    lab.head.ip(f"route add ::/0 via fe80::9 dev client table {VRF_TABLE}")
    for way in ("north", "south"):
        in_vrf("add", way)
    others = [steer(plan.SERVER_NET, "vrf red", color=200),
              policy("gold", candidate("main", plan.VIA_NORTH), "drop-upon-invalid"),
              policy("other", candidate("other", plan.VIA_SOUTH), color=200)]
    start(daemon, steer("::/0", "vrf red"), *others)
    assert (fate(lab, beyond), fate(lab)) == (plan.VIA_NORTH, plan.VIA_SOUTH)

    in_vrf("delete", "south")
    wait_withheld(daemon, plan.SERVER_NET, "vrf-unreachable")
    assert (fate(lab, beyond), fate(lab)) == (plan.VIA_NORTH, "plain")
    in_vrf("delete", "north")
    wait_withheld(daemon, "::/0", "vrf-unreachable")
    assert fate(lab, beyond) == "dropped"
    in_vrf("add", "north")
    wait_fate(lab, plan.VIA_NORTH, beyond)

    daemon.reload(configuration("\n".join(others), address=None))
    wait_withheld(daemon, plan.SERVER_NET, None)


def test_a_dropping_policys_default_hides_nothing_that_a_vrf_throws_out(lab, daemon):
    add_vrf(lab)
    lab.head.ip(f"route add throw fc00::/16 table {VRF_TABLE}")
    start(daemon, steer("::/0", "vrf red"), steer(plan.SERVER_NET, "vrf red", color=200),
          policy("gold", candidate("main", plan.VIA_NORTH), "drop-upon-invalid"),
          policy("other", candidate("other", plan.VIA_SOUTH), color=200))
    daemon.reload()
    assert fate(lab) == plan.VIA_SOUTH


@pytest.mark.parametrize("prefix", ["::/0", "2000::/3"])
@pytest.mark.parametrize("node, change", [
    ("south", "link set head down"), ("head", "link set south down"),
    ("head", "address flush dev south scope global")], ids=["carrier", "link", "address"])
def test_a_dropping_policys_prefix_stays_when_another_link_fails(lab, daemon, prefix, node, change):
    """The default route then covers that link's gateway, or its End.X, where a list begins."""
    lab.head.sysctl({"net.ipv6.conf.south.ignore_routes_with_linkdown": 1})
    lab.head.ip(f"route add ::/0 via {plan.TAIL_TO_HEAD}", f"route flush {plan.SERVER_NET}",
                local_sid(plan.HEAD_END_X_SOUTH, f"End.X nh6 {plan.SOUTH_TO_HEAD}", "south"),
                ipv6=True)
    start(daemon, steer(prefix),
          policy("gold", candidate("main", plan.VIA_NORTH), "drop-upon-invalid"),
          policy("other", candidate("other", [plan.HEAD_END_X_SOUTH, plan.TAIL_DT6]), color=200))
    assert fate(lab) == plan.VIA_NORTH
    lab.nodes[node].ip(change)
    wait_until(lambda: "dev south" not in lab.head.ip(f"route get {plan.SOUTH_TO_HEAD}"),
               "the neighbor's route to go")
    for review in (daemon.reload, daemon.restart):
        review()
        assert fate(lab) == plan.VIA_NORTH


@pytest.mark.parametrize("prefix, covering, server, pce", [
    ("::/0", "default", plan.SERVER, plan.PCE), ("2000::/3", "default", plan.SERVER, plan.PCE),
    ("2000::/3", "2000::/3", plan.SERVER, plan.PCE),
    ("0.0.0.0/0", "default", plan.SERVER4, plan.PCE4)])
def test_a_dropping_policys_prefix_stays_when_a_pce_inside_it_loses_its_route(
        lab, daemon, prefix, covering, server, pce):
    def route_to(address):
        return lab.head.ip(f"route get fibmatch {address}").split()[0]

    lab.head.ip(f"route add {covering} via inet6 {plan.TAIL_TO_HEAD} dev tail metric 20",
                f"route delete {route_to(server)}", ipv6=":" in pce)
    daemon.start(configuration(steer(prefix) + policy(
        "gold", candidate("main", BOTH), "drop-upon-invalid"), address=pce))
    wait_fate(lab, BOTH, server)
    lab.head.ip(f"route delete {route_to(pce)}")
    daemon.reload()
    assert fate(lab, server) == BOTH
    assert any(f"address is in {prefix}," in each["message"] for each in complaints(daemon))
    daemon.reload(daemon.config_file.read_text().replace("drop-upon-invalid", ""))
    wait_withheld(daemon, prefix, "pce")


def test_doctor_keeps_the_reason_of_a_pce_that_answers_through_the_policy(lab, daemon):
    lab.head.ip(f"route add ::/0 via {plan.TAIL_TO_HEAD}")
    start(daemon, steer("::/0"), DROPPING, pce=plan.SERVER)
    lab.head.ip(f"route delete {plan.SERVER_NET}")
    daemon.restart()
    wait_until(lambda: "refused" in (daemon.json("show", "pce")[0]["reason"] or ""), "a refusal")
    assert fate(lab) == plan.VIA_NORTH
    assert any("refused" in each["message"] for each in complaints(daemon))


@pytest.mark.parametrize("default, change", [
    ("dev tail", "address flush dev south scope global"),
    (f"via {plan.TAIL_TO_HEAD}", "route delete 2001:db8:16::/64")], ids=["address", "route"])
def test_the_backup_takes_over_from_an_end_x_whose_next_hop_is_hidden(lab, daemon, default, change):
    """A default route without a gateway is that of a PPP, GRE or WireGuard uplink."""
    reach_the_server_by_default(lab, default)
    lab.head.ip(local_sid(plan.HEAD_END_X_SOUTH, f"End.X nh6 {plan.SOUTH_TO_HEAD}", "south"))
    start(daemon, steer("::/0"), policy(
        "gold", candidate("main", [plan.HEAD_END_X_SOUTH, plan.TAIL_DT6], "preference 200"),
        candidate("spare", plan.VIA_NORTH), "drop-upon-invalid"))
    assert lab.probe(plan.SERVER).way == "south"
    lab.head.ip(change)
    wait_fate(lab, plan.VIA_NORTH)
    assert f"next hop is {plan.SOUTH_TO_HEAD}, which" in shown_path(daemon, "gold-main")["reason"]


@pytest.mark.parametrize("prefix, change", [
    ("::/0", f"route delete {plan.PCE}"), ("2000::/3", "address flush dev south scope global")],
    ids=["pce", "gateway"])
def test_a_backstop_that_has_outlasted_its_route_seals_the_prefix(lab, daemon, prefix, change):
    reach_the_server_by_default(lab)
    start(daemon, steer(prefix), DROPPING, pce=plan.PCE)
    wait_fate(lab, plan.VIA_NORTH)
    daemon.stop()
    lab.head.ip(change, f"link delete {plan.DEVICE}")
    assert fate(lab) == "dropped"
    daemon.start()
    wait_fate(lab, plan.VIA_NORTH)


def test_such_a_backstop_hides_nothing_once_it_is_swept(lab, daemon):
    reach_the_server_by_default(lab)
    start(daemon, steer("::/0"), DROPPING)
    daemon.stop()
    lab.head.ip(f"link delete {plan.DEVICE}", underlay_route("delete", "north"))
    start(daemon, DROPPING)
    wait_fate(lab, plan.VIA_NORTH, plan.TAIL)


def test_such_a_backstop_does_not_let_a_plain_policy_take_the_pce(lab, daemon):
    reach_the_server_by_default(lab)
    start(daemon, steer("::/0"), DROPPING, pce=plan.PCE)
    daemon.stop()
    lab.head.ip(f"route delete {plan.PCE}", f"link delete {plan.DEVICE}")
    start(daemon, "decapsulation-check off", steer("::/0"),
          policy("gold", candidate("main", plan.VIA_NORTH)), pce=plan.PCE)
    wait_withheld(daemon, "::/0", "pce")
    wait_fate(lab, "plain")


def test_a_vrfs_dropping_default_is_used_if_its_first_sid_is_thrown_out(lab, daemon):
    beyond, throw = "2001:db8:900::1", f"throw fc00::/16 table {VRF_TABLE}"
    add_vrf(lab)
    lab.head.ip(f"route add {throw}")
    start(daemon, steer("::/0", "vrf red"), DROPPING)
    wait_fate(lab, plan.VIA_NORTH, beyond)
    lab.head.ip(f"route delete {throw}")
    wait_withheld(daemon, "::/0", "vrf-unreachable")
    assert fate(lab, beyond) == "dropped"


@pytest.mark.parametrize("covering", ["fc00::/16", "::/0"])
def test_an_outage_does_not_let_a_prefix_hide_a_first_sids_only_route(lab, daemon, covering):
    route = f"{covering} via {plan.NORTH_TO_HEAD} metric 20"
    withdraw(lab, "north")
    lab.head.ip(f"route add {route}")
    start(daemon, steer(covering), steer(plan.SERVER_NET), DROPPING)
    wait_withheld(daemon, covering, "first-sid")
    lab.head.ip(f"route delete {route}")
    wait_fate(lab, "dropped")
    lab.head.ip(f"route add {route}")
    wait_fate(lab, plan.VIA_NORTH)


def test_another_policys_lost_sid_does_not_hold_the_prefix_back(lab, daemon):
    reach_the_server_by_default(lab)
    start(daemon, steer("::/0"), DROPPING,
          policy("lost", candidate("a", [plan.UNKNOWN_SID, plan.TAIL_DT6]), color=200))
    wait_withheld(daemon, "::/0", "first-sid")
    lab.head.ip(f"route delete ::/0 via {plan.TAIL_TO_HEAD}")
    wait_fate(lab, plan.VIA_NORTH)


def test_doctor_names_the_cure_for_a_prefix_that_was_there_first(lab, daemon):
    withdraw(lab, "north")
    start(daemon, steer("fc00::/16"), DROPPING)
    lab.head.ip(f"route add fc00::/16 via {plan.NORTH_TO_HEAD} metric 20")
    wait_until(lambda: any("longer route than that prefix" in each["fix"]
                           for each in complaints(daemon)), "doctor's advice")
    announce(lab, "north")
    wait_fate(lab, plan.VIA_NORTH, plan.TAIL)
