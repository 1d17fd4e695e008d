"""Steering: which packets enter a policy, and in what header they leave."""

import time

import pytest

from lab import configuration, plan, wait_until
from lab.policies import (
    DIRECT, GOLD, SERVERS, VRF_TABLE, add_vrf, announce, default_routes, fate, fates, rule,
    shown_steer, steer, transfer, underlay_route, wait_down, wait_fate, withdraw,
)
from lab.scenario import written

NORTH, SOUTH = [plan.NORTH_END, plan.TAIL_DT46], [plan.SOUTH_END, plan.TAIL_DT46]
BOTH = steer(plan.SERVER_NET) + steer(plan.SERVER_NET4)
EF = 46


@pytest.fixture
def firewall(lab):
    def load(chains):
        lab.head.run("nft", "-f", "-", input=f"table inet srhead {{ {chains}\n}}\n")

    yield load
    lab.head.run("nft", "flush", "ruleset")


def order(daemon, verb, statement, **options):
    return daemon.run("steer", verb, *statement.split()[1:], **options)


def test_steered_prefixes_follow_the_policy_for_forwarded_and_own_packets(lab, connect):
    session = connect(BOTH)
    assert fates(lab) == ["plain"] * 2

    session.create("gold", NORTH, **GOLD)
    assert fates(lab) == fates(lab, source=lab.head) == [NORTH] * 2
    assert fate(lab, "2001:db8:900::1") == "plain"
    session.update("gold", SOUTH)
    assert fates(lab) == fates(lab, source=lab.head) == [SOUTH] * 2

    withdraw(lab, "south")
    wait_down(session, "gold")
    assert fates(lab) == ["plain"] * 2


def test_the_longest_prefix_wins_and_a_steered_host_outranks_an_endpoint_route(lab, daemon,
                                                                               connect):
    session = connect(steer(plan.SERVER_BLOCK) + steer("2001:db8:901::/48", color=200))
    session.create("gold", NORTH, **GOLD)
    session.create("silver", SOUTH, color=200, endpoint=plan.TAIL)
    assert (fate(lab, "2001:db8:900::1"), fate(lab, "2001:db8:901::1")) == (NORTH, SOUTH)

    with lab.stream(plan.TAIL) as stream:
        order(daemon, "add", steer(plan.TAIL, color=200))
        assert fate(lab, plan.TAIL) == SOUTH
        daemon.run("steer", "delete", plan.TAIL)
        assert fate(lab, plan.TAIL) == NORTH
    stream.assert_hitless()


def test_a_service_sid_is_appended_for_its_prefix_alone(lab, connect):
    session = connect(steer(plan.SERVER_NET, f"service-sid {plan.TAIL_DT6}")
                      + steer(plan.SERVER_NET4, f"service-sid {plan.TAIL_DX4}"))
    for transport in ([plan.NORTH_END, plan.TAIL_END], [plan.SOUTH_END_X]):
        session.create("gold", transport, **GOLD)
        assert fates(lab) == [[*transport, plan.TAIL_DT6], [*transport, plan.TAIL_DX4]]
        assert fate(lab, plan.TAIL) == "plain"
        session.delete("gold")


def test_a_steered_prefix_never_captures_a_first_sid_or_a_pce(lab, daemon, connect):
    session = connect(steer(plan.NORTH_LOCATOR) + steer(plan.PCE) + steer("::/0"))
    session.create("gold", NORTH, **GOLD)
    assert shown_steer(daemon, plan.NORTH_LOCATOR)["route"]["cause"] == "first-sid"
    assert shown_steer(daemon, f"{plan.PCE}/128")["route"]["cause"] == "pce"
    daemon.wait_log(f"{plan.NORTH_LOCATOR} is not steered")

    lab.head.ip(f"route delete {plan.SERVER_NET}")
    assert fate(lab) == NORTH

    session.update("gold", SOUTH)
    assert lab.head.route(plan.NORTH_LOCATOR).segments == SOUTH
    session.update("gold", NORTH)
    assert fate(lab) == NORTH


def test_a_steered_default_route_gives_way_when_the_first_sid_comes_to_need_the_real_one(
        lab, daemon, connect):
    lab.head.ip(f"route add default via {plan.TAIL_TO_HEAD} metric {plan.UNDERLAY_METRIC}",
                f"route delete {plan.SERVER_NET}")
    session = connect(steer("::/0"))
    session.create("gold", NORTH, **GOLD)
    assert fate(lab) == NORTH

    withdraw(lab, "north")
    wait_fate(lab, "plain")
    assert fate(lab, plan.TAIL) == NORTH
    announce(lab, "north")
    wait_fate(lab, NORTH)


def test_a_firewall_mark_selects_a_table_with_a_steered_default_route(lab, connect):
    rule(lab, "fwmark 7")
    rule(lab, "fwmark 8", 70000)
    session = connect(default_routes() + default_routes(70000, color=200))
    session.create("gold", NORTH, **GOLD)
    session.create("silver", SOUTH, color=200, endpoint=plan.TAIL)

    assert fates(lab, source=lab.head) == ["plain"] * 2
    assert fates(lab, source=lab.head, mark=7) == [NORTH] * 2
    assert fates(lab, source=lab.head, mark=8) == [SOUTH] * 2

    session.update("gold", SOUTH)
    assert fates(lab, source=lab.head, mark=7) == [SOUTH] * 2
    session.delete("gold")
    assert lab.head.routes(table=100) == []
    assert fates(lab, source=lab.head, mark=7) == ["plain"] * 2


def test_nftables_marks_packets_by_their_dscp(lab, connect, firewall):
    rule(lab, "fwmark 7")
    connect(default_routes()).create("gold", NORTH, **GOLD)
    firewall("""
        chain marks { type filter hook prerouting priority mangle
            iifname client ip6 dscp ef meta mark set 7
            iifname client ip dscp ef meta mark set 7
        }""")

    assert fates(lab, dscp=EF) == [NORTH] * 2
    assert fates(lab) == ["plain"] * 2


def test_clamping_the_mss_lets_forwarded_tcp_through_a_narrow_underlay(lab, connect, firewall):
    connect(BOTH).create("gold", NORTH, **GOLD)
    assert fates(lab, size=1420) == [NORTH] * 2
    assert fates(lab, size=1421) == ["dropped"] * 2

    firewall("""
        chain clamp { type filter hook prerouting priority mangle
            tcp flags syn tcp option maxseg size set 1360
        }""")
    assert all(transfer(lab.client, lab.server, server) for server in SERVERS)


def test_dscp_selects_a_table_with_a_steered_default_route(lab, connect):
    """An IPv4 rule takes only the three old TOS bits, so its DSCP is below 8."""
    lab.head.ip(f"rule add dsfield {EF << 2:#x} table 100", ipv6=True)
    lab.head.ip(f"rule add dsfield {4 << 2:#x} table 100")
    session = connect(default_routes())
    session.create("gold", NORTH, **GOLD)

    for source in (lab.client, lab.head):
        assert fates(lab, source=source, dscp=10) == ["plain"] * 2
        assert fate(lab, source=source, dscp=EF) == NORTH
        assert fate(lab, plan.SERVER4, source=source, dscp=4) == NORTH

    with lab.stream(dscp=EF, rate=100) as stream:
        for segments in (SOUTH, NORTH):
            session.update("gold", segments)
            stream.wait_for(segments)
    stream.assert_hitless()


@pytest.mark.parametrize("table", [252, 256, 256 + 254, 2**32 - 1])
def test_a_table_number_is_kept_whole(lab, connect, table):
    """A route's header has a byte for it, in which 252 also stands for any that is too large."""
    rule(lab, "iif client", table)
    session = connect(steer(plan.SERVER_NET, f"table {table}")
                      + steer(plan.SERVER_NET4, f"table {table}"))
    session.create("gold", NORTH, **GOLD)
    assert fates(lab) == [NORTH] * 2
    assert fates(lab, source=lab.head) == ["plain"] * 2

    session.update("gold", SOUTH)
    assert fates(lab) == [SOUTH] * 2
    session.delete("gold")
    assert lab.head.routes(table=table) == []


def test_the_way_out_of_a_table_outlasts_the_routes_that_need_it(lab, connect):
    """Between the two, a packet would be encapsulated again and again."""
    session = connect(steer("::/0", "table 100"))
    session.create("gold", NORTH, **GOLD)

    with written(lab) as writes:
        session.update("gold", SOUTH)
    assert [each for each in writes if each[1] in ("::/0", plan.NORTH_END, plan.SOUTH_END)] == [
        ("add", plan.SOUTH_END), ("add", "::/0"), ("delete", "::/0"), ("delete", plan.NORTH_END)]


def test_a_table_drops_with_its_policy(lab, connect):
    rule(lab, "iif client")
    session = connect(default_routes() + "drop-upon-invalid")
    session.create("gold", NORTH, **GOLD)
    assert fates(lab) == [NORTH] * 2

    session.update("gold", [])
    assert fates(lab) == ["dropped"] * 2


def test_a_vrf_is_steered_once_it_exists_and_has_a_route_to_the_first_sid(lab, daemon, connect):
    def wait_cause(cause):
        wait_until(lambda: shown_steer(daemon, plan.SERVER_NET)["route"]["cause"] == cause, cause)

    session = connect(steer(plan.SERVER_NET, f"vrf red service-sid {plan.TAIL_DT6}")
                      + steer(plan.SERVER_NET4, f"vrf red service-sid {plan.TAIL_DT4}"))
    session.create("gold", [plan.NORTH_END], **GOLD)
    wait_cause("no-vrf")
    add_vrf(lab)
    wait_cause("vrf-unreachable")

    lab.head.ip(f"route add {plan.NORTH_LOCATOR} via {plan.NORTH_TO_HEAD} dev north vrf red")
    wait_fate(lab, plan.VIA_NORTH)
    assert fate(lab, plan.SERVER4) == plan.VIA_NORTH4
    assert fates(lab, source=lab.head, device="red") == [plan.VIA_NORTH, plan.VIA_NORTH4]
    assert fates(lab, source=lab.head) == ["plain"] * 2

    lab.head.ip(f"route delete {plan.NORTH_LOCATOR} vrf red")
    wait_fate(lab, "plain")
    lab.head.ip("link delete red")
    wait_cause("no-vrf")
    wait_until(lambda: not lab.head.routes(table=VRF_TABLE, protocol=plan.PROTOCOL))


def test_a_vrf_that_is_named_by_its_table_is_given_a_way_to_each_first_sid(lab, connect):
    add_vrf(lab)
    session = connect(steer(plan.SERVER_NET, f"table {VRF_TABLE}") + default_routes(VRF_TABLE))
    session.create("gold", NORTH, **GOLD)
    assert fates(lab) == fates(lab, source=lab.head, device="red") == [NORTH] * 2

    session.update("gold", SOUTH)
    assert fates(lab) == [SOUTH] * 2


@pytest.mark.parametrize("first, second", [("vrf red", f"table {VRF_TABLE}"),
                                           (f"table {VRF_TABLE}", "vrf red")])
def test_a_prefix_steered_by_both_names_of_a_vrf_passes_to_the_entry_that_is_left(
        lab, daemon, session, first, second):
    add_vrf(lab)
    lab.head.ip(*(underlay_route("add", way, VRF_TABLE) for way in ("north", "south")))
    session.create("gold", NORTH, **GOLD)
    session.create("silver", SOUTH, color=200, endpoint=plan.TAIL)
    order(daemon, "add", steer(plan.SERVER_NET, first))
    order(daemon, "add", steer(plan.SERVER_BLOCK, first))
    order(daemon, "add", steer(plan.SERVER_NET, second, color=200))
    assert fate(lab) == NORTH

    order(daemon, "delete", f"steer {plan.SERVER_NET} {first}")
    assert fate(lab) == SOUTH


def test_a_vrf_that_cannot_reach_a_dropping_policy_does_not_leak(lab, daemon, connect):
    add_vrf(lab)
    session = connect(steer(plan.SERVER_NET, "vrf red") + "drop-upon-invalid")
    session.create("gold", NORTH, **GOLD)

    assert fate(lab) == "dropped"
    assert shown_steer(daemon, plan.SERVER_NET)["dropping"]


def test_color_only_falls_back_on_the_null_endpoints_in_order(lab, daemon, connect):
    direct = [plan.TAIL_DT46]
    session = connect(steer(plan.SERVER_NET, "color-only") + steer(plan.SERVER_BLOCK)
                      + f"steer {plan.SERVER_NET4} color 100")
    session.create("null4", direct, color=100, endpoint="0.0.0.0")
    assert fates(lab) == [direct] * 2

    session.create("null6", SOUTH, color=100, endpoint="::")
    assert fates(lab) == [SOUTH] * 2
    assert fate(lab, "2001:db8:900::1") == "plain"
    assert not {"::", "0.0.0.0"} & {route.prefix for route in lab.our_routes()}

    with lab.stream() as stream:
        session.create("gold", NORTH, **GOLD)
        assert fates(lab) == [NORTH, SOUTH]
        session.delete("gold")
        assert fate(lab) == SOUTH
        assert shown_steer(daemon, plan.SERVER_NET)["policy"] == "null6"
        session.delete("null6")
        assert fate(lab) == direct
    stream.assert_hitless()


def test_entries_come_and_go_at_run_time_but_the_files_stay(lab, daemon, connect):
    rule(lab, "fwmark 7")
    session = connect(steer(plan.SERVER_NET))
    session.create("gold", NORTH, **GOLD)
    session.create("silver", SOUTH, color=200, endpoint=plan.TAIL)

    order(daemon, "add", steer(plan.SERVER_NET4))
    assert fates(lab) == [NORTH] * 2
    order(daemon, "add", steer(plan.SERVER_NET4, color=200))
    order(daemon, "add", steer(plan.SERVER_NET, "table 100", color=200))
    daemon.reload()
    assert fates(lab) == [NORTH, SOUTH]
    assert fate(lab, source=lab.head, mark=7) == SOUTH

    for verb, statement in (("add", steer(plan.SERVER_NET, color=200)),
                            ("delete", f"steer {plan.SERVER_NET}")):
        result = order(daemon, verb, statement, check=False)
        assert result.returncode == 1 and "configuration file" in result.stderr

    order(daemon, "delete", f"steer {plan.SERVER_NET4}")
    order(daemon, "delete", f"steer {plan.SERVER_NET} table 100")
    assert fates(lab) == [NORTH, "plain"]
    assert lab.head.routes(table=100) == []


def test_a_reduced_header_leaves_out_the_first_sid(lab, connect):
    session = connect(BOTH + "encapsulation reduced")
    assert session.create("gold", NORTH, **GOLD).rro == NORTH
    for server in SERVERS:
        trace = lab.probe(server)
        assert trace.took(NORTH) and trace.encapsulations[0].srh == NORTH[1:]

    session.update("gold", [plan.TAIL_DT46])
    trace = lab.probe()
    assert trace.took([plan.TAIL_DT46]) and trace.encapsulations[0].srh == []


def test_the_outer_source_is_the_head_end_or_the_tunnel_source(lab, daemon, connect):
    def sources():
        traces = [lab.probe(), lab.probe(plan.SERVER4), lab.probe(via=[binding_sid, *DIRECT])]
        assert all(trace.took(NORTH) for trace in traces)
        return {trace.encapsulations[0].source for trace in traces}

    binding_sid, = connect(BOTH).create("gold", NORTH, **GOLD).binding_sids
    assert sources() == {plan.HEAD}
    daemon.reload(configuration(BOTH + f"tunnel-source {plan.HEAD_TO_SOUTH}"))
    assert sources() == {plan.HEAD_TO_SOUTH}


def test_a_throw_route_goes_with_the_last_entry_of_its_table_although_a_vrf_watches(
        lab, daemon, connect):
    add_vrf(lab)
    connect(steer(plan.SERVER_NET, "vrf red")).create("gold", NORTH, **GOLD)
    assert shown_steer(daemon, plan.SERVER_NET)["route"]["state"] == "withheld"
    daemon.run("steer", "add", *steer("198.18.0.0/15", f"table {VRF_TABLE}").split()[1:])
    wait_until(lambda: lab.head.route(plan.NORTH_END, VRF_TABLE), "the throw route")

    daemon.run("steer", "delete", "198.18.0.0/15", "table", VRF_TABLE)
    wait_until(lambda: not lab.head.route(plan.NORTH_END, VRF_TABLE), "the VRF to be closed")
    assert shown_steer(daemon, plan.SERVER_NET)["route"]["state"] == "withheld"


def test_the_old_throw_route_goes_last_and_late_when_a_path_changes(lab, connect):
    """The router's own packets that took the old route would be encapsulated twice without it."""
    session = connect(steer("::/0", "table 100"))
    rule(lab, "fwmark 7")
    session.create("gold", NORTH, **GOLD)
    for old, new in [(NORTH, SOUTH), (SOUTH, NORTH)] * 3:
        with lab.head.route_changes() as changes:
            asked = time.monotonic()
            session.update("gold", new)
            assert time.monotonic() - asked >= 0.049  # the daemon's clock has whole milliseconds
        assert [(verb, route.prefix) for verb, route in changes if route.table == 100] == [
            ("add", new[0]), ("add", "::/0"), ("delete", "::/0"), ("delete", old[0])]
        assert changes[-1][1].kind == "throw"
        trace = lab.probe(plan.SERVER, source=lab.head, mark=7)
        assert trace.took(new) and len(trace.encapsulations) == 1
