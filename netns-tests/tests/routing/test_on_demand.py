"""The first route of a color and next hop makes its policy, and the last takes it away."""

import pytest

from lab import bgp, configuration, plan, wait_until
from lab.bgp import END_OF_RIB, announcement, installed, withdrawal
from lab.policies import fate, policy, shown, shown_steer, wait_active, wait_fate
from lab.vpn import COLOR, PREFIXES, TAP, VRF
from labpce import Request, build

NET, BLOCK, SID = plan.SERVER_NET, plan.SERVER_BLOCK, plan.TAIL_DT46
NORTH, SOUTH = [plan.NORTH_END, plan.TAIL_END], [plan.SOUTH_END, plan.TAIL_END]
POLICY = f"auto-100-{plan.TAIL}"
PATH = f"{POLICY}-computed"


def template(statements="", dynamic="metric delay"):
    return (f"on-demand color 100 to 199 {{ {statements}\n"
            f"candidate computed {{ dynamic {{ {dynamic} }} }} }}\n")


def names(daemon):
    return {each["name"] for each in daemon.json("show", "policy")}


@pytest.fixture
def steered(lab, connect, reflector):
    """Gives the PCE's session, once a route has asked for a path and taken it."""
    def start(statements=""):
        lab.head.ip(installed(NET, SID))
        session = connect(bgp.session() + template(statements))
        reflector.establish().send(announcement(NET, sid=SID), END_OF_RIB)
        assert session.wait_lsp(PATH, lambda path: path.delegated).association.color == 100
        session.update(PATH, NORTH)
        wait_fate(lab, [*NORTH, SID])
        return session

    return start


def test_a_policy_outlasts_a_flap_and_goes_after_its_last_route(lab, daemon, reflector, steered):
    session = steered()
    before = wait_active(session, PATH)
    assert shown(daemon, POLICY)["endpoint_route"]["cause"] == "off"

    reflector.send(withdrawal(NET))
    wait_fate(lab, [SID])
    assert "no route needs it" in daemon.text("show", "policy", POLICY)
    reflector.send(announcement(NET, sid=SID))
    wait_fate(lab, [*NORTH, SID])
    assert shown(daemon, POLICY)["linger_ms"] is None

    daemon.reload(configuration(bgp.session() + template("linger-time 0; priority 5")))
    assert session.wait_lsp(PATH, lambda path: path.priority == 5).plsp_id == before.plsp_id
    assert fate(lab) == [*NORTH, SID]
    reflector.send(announcement(NET, sid=SID, colors=[200]))
    session.wait_removed(PATH)
    wait_until(lambda: not names(daemon), "the policy to go")


def test_a_pces_policy_keeps_its_name_and_endpoint_route_under_a_template(lab, daemon, connect,
                                                                          reflector):
    session = connect(bgp.session() + template())
    gold = build.sr_policy(plan.HEAD, 100, plan.TAIL, policy_name="gold")
    session.create("north", plan.VIA_NORTH, objects=gold)
    lab.head.ip(installed(NET, SID))
    reflector.establish().send(announcement(NET, sid=SID), END_OF_RIB)
    session.wait_lsp(PATH, lambda path: path.delegated)
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH
    assert shown(daemon, POLICY)["name"] == "gold"

    daemon.reload(configuration(bgp.session() + template("endpoint-route off")))
    assert fate(lab, plan.TAIL) == "plain"
    assert "endpoint-route off" in daemon.text("show", "config")

    daemon.reload(configuration(bgp.session() + template()))
    session.update(PATH, plan.VIA_NORTH)
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH
    session.delete("north")
    assert fate(lab, plan.TAIL) == "plain" and names(daemon) == {POLICY}


def test_a_new_linger_time_applies_to_a_policy_that_lingers(lab, daemon, reflector, steered):
    session = steered("max-policies 1; linger-time 3600")
    reflector.send(announcement(NET, sid=SID, colors=[101]))
    wait_fate(lab, [SID])
    daemon.reload(configuration(bgp.session() + template("max-policies 1; linger-time 0")))
    session.wait_removed(PATH)
    wait_until(lambda: names(daemon) == {f"auto-101-{plan.TAIL}"}, "the other to take its place")


def test_a_policy_keeps_its_path_and_identifiers_over_a_restart(lab, daemon, pce, reflector,
                                                                steered):
    session = steered("linger-time 0")
    reflector.send(announcement(BLOCK, colors=[101]))
    other = f"auto-101-{plan.TAIL}"
    session.wait_lsp(f"{other}-computed", lambda path: path.delegated)
    before = wait_active(session, PATH)

    with lab.stream() as stream:
        daemon.restart(kill=True)
        after = wait_active(pce.establish(), PATH)
        assert names(daemon) == {POLICY, other}
        reflector.establish().send(announcement(NET, sid=SID), END_OF_RIB)
        wait_until(lambda: names(daemon) == {POLICY}, "the policy without a route to go")
    assert (after.plsp_id, after.bindings) == (before.plsp_id, before.bindings) and after.bindings
    assert not stream.lost and set(stream.ways) == {"north"}


def test_each_color_asks_by_request_up_to_the_limit(lab, daemon, connect, reflector):
    lab.head.ip(installed(NET, SID))
    session = connect(bgp.session() + template("max-policies 2; linger-time 0", "request")
                      + policy("mine", color=103))
    reflector.establish().send(announcement(BLOCK, colors=[101, 102, 103, 200]),
                               announcement(plan.CLIENT_NET, next_hop=plan.HEAD),
                               announcement("2001:db8:77::/48", next_hop="fe80::9"),
                               announcement(NET, sid=SID), END_OF_RIB)
    assert {session.wait(Request).association.color for _ in range(2)} == {101, 102}
    assert names(daemon) == {f"auto-101-{plan.TAIL}", f"auto-102-{plan.TAIL}", "mine"}
    assert "as many policies" in shown_steer(daemon, NET)["route"]["reason"]
    assert "srhead_on_demand_refused 1" in daemon.text("metrics")

    reflector.send(withdrawal(BLOCK))
    session.reply(session.wait(Request, lambda request: request.association.color == 100), SOUTH)
    wait_fate(lab, [*SOUTH, SID])


def test_a_reload_makes_and_removes_policies_for_the_routes_there_are(lab, daemon, steered):
    session = steered()
    daemon.reload(configuration(bgp.session()))
    session.wait_removed(PATH)
    assert fate(lab) == [SID]

    daemon.reload(configuration(bgp.session() + template()))
    session.wait_lsp(PATH, lambda path: path.delegated)
    daemon.reload(configuration(bgp.session() + template() + policy("mine")))
    assert names(daemon) == {"mine"}

    daemon.reload(configuration(bgp.session() + template()))
    daemon.run("flush")
    assert not names(daemon) and not lab.our_routes()


def test_coloring_a_vpn_route_at_the_tail_asks_the_pce(vpn, lab, daemon, connect):
    def coloring(color):
        return f"route-map gold permit 10\n set extcommunity color 00:{color}\nexit\n"

    def wait_vpn(segments):
        for address in PREFIXES.values():
            wait_until(lambda: lab.probe(address).took(segments), f"the VPN by {segments}", 60)

    session = connect(bgp.session("frr", f"passive; source-address {TAP}", plan.HEAD)
                      + template().replace("100 to 199", "200"))
    wait_until(lambda: daemon.json("show", "bgp")[0]["routes"] == 2, "the tail's routes", 60)
    assert not names(daemon)

    path = f"auto-200-{plan.TAIL}-computed"
    segments = [vpn.sids["north"]["End"], vpn.sids["tail"]["End"]]
    expected = [(VRF, 200, vpn.service)] * 2

    # The tail's bgpd may withdraw its routes for a moment when the route-map changes.
    with vpn.tail.configured(coloring(200), coloring(COLOR)):
        wait_until(lambda: [(each["vrf"], each["color"], each["service_sid"])
                            for each in daemon.json("show", "steer")] == expected, "the color", 60)
        session.wait_lsp(path, lambda each: each.delegated)
        with lab.stream(rate=50) as stream, lab.stream(plan.SERVER4, rate=50) as stream4:
            session.update(path, segments)
            wait_vpn([*segments, vpn.service])
    wait_vpn([vpn.service])
    stream.assert_hitless()
    stream4.assert_hitless()
