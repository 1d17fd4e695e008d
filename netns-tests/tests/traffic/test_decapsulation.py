"""Lists whose last SID does not take the outer header off, or not for this traffic."""

import json
import re
import time

import pytest

from lab import configuration, liveness, plan, store, wait_until
from lab.doctor import complaints
from lab.policies import (
    BINDING_SID, DIRECT, GOLD, VRF_TABLE, add_vrf, candidate, fate, fates, policy, shown,
    shown_steer, steer, through, wait_fate, wait_withheld,
)
from lab.scenario import nothing_written, written
from lab.topology import local_sid
from labpce import build

END, END_DT6, END_DT46 = 1, 18, 20
IGP = [plan.NORTH_END, plan.TAIL_END]
BOTH = steer(plan.SERVER_NET) + steer(plan.SERVER_NET4)


def sid(value, behavior, node=plan.TAIL):
    return f"sid {value} node {node} behavior {behavior}"


def claimed(sids, behavior):
    return [build.segment(each, behavior=behavior) for each in sids]


def gold(segments, *statements):
    return policy("gold", candidate("only", segments), *statements)


def advised(daemon):
    """The statements that doctor asks for, with the two values that it cannot know."""
    fix, = {each["fix"] for each in complaints(daemon) if "decapsulate" in each["message"]}
    return [each.replace("SID", plan.TAIL_DT46).replace("ADDRESS", plan.TAIL)
            for each in re.findall(r'"(.*?)"', fix)]


@pytest.mark.parametrize("segments", [IGP, claimed(IGP, END), claimed(IGP, END_DT6)],
                         ids=["unnamed", "called-end", "called-dt6"])
def test_a_list_that_ends_in_an_end_never_cuts_anything_off(lab, daemon, connect, segments):
    session = connect(BOTH)
    with lab.stream(plan.TAIL) as stream, written(lab) as writes:
        report = session.create("gold", segments, **GOLD)
    assert stream.lost == 0 and writes == [("add", *report.binding_sids)]
    assert fates(lab) == ["plain", "plain"]

    record = shown(daemon, "gold")
    assert record["endpoint_route"]["cause"] == "no-decapsulation"
    assert shown_steer(daemon, plan.SERVER_NET4)["route"]["cause"] == "no-decapsulation"
    assert any("binding SID are lost" in warning for warning in record["warnings"])
    for command in (["show", "policy", "gold"], ["explain", plan.TAIL], ["explain", plan.SERVER],
                    ["doctor"], ["ping", "gold", "--count", 1]):
        assert "does not decapsulate" in " ".join(daemon.run(*command, check=False).stdout.split())


def test_a_sid_that_is_called_an_end_and_decapsulates_is_used_as_it_is(lab, connect):
    """Pola calls every SID an End."""
    session = connect(sid(plan.TAIL_DT46, "End.DT46"))
    session.create("gold", claimed(plan.VIA_NORTH, END), **GOLD)
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH


def test_a_sid_from_which_no_probe_returns_gets_its_routes(lab, connect):
    lab.tail.ip(f"route add blackhole {plan.HEAD}")
    connect(steer(plan.SERVER_NET)).create("gold", plan.VIA_NORTH, **GOLD)
    assert fate(lab) == plan.VIA_NORTH


def test_the_endpoints_decapsulating_sid_is_appended_while_the_database_has_it(
        lab, daemon, connect):
    session = connect(BOTH)
    report = session.create("gold", IGP, **GOLD)
    whole = [*IGP, plan.TAIL_DT46]

    with lab.stream(plan.TAIL) as stream:
        daemon.run(*sid(plan.TAIL_DT46, "End.DT46").replace("sid", "sid add").split())
        assert fates(lab) == [whole, whole] and fate(lab, plan.TAIL) == whole
        assert through(lab, *report.binding_sids) == whole
        assert shown(daemon, "gold")["warnings"] == []
        assert daemon.json("explain", plan.SERVER)["agrees"]
        with written(lab) as writes:
            daemon.run("reload")
        assert writes == []

        daemon.run("sid", "delete", plan.TAIL_DT46)
        assert fates(lab) == ["plain", "plain"]
    assert stream.lost == 0


def test_a_restart_writes_nothing_while_it_finds_out_again(lab, daemon):
    daemon.start(configuration(
        BOTH + gold(IGP) + policy("cut", candidate("only", [plan.NORTH_END]), endpoint=plan.NORTH)
        + sid(plan.TAIL_DT6, "End.DT6") + "\n" + sid(plan.TAIL_DT4, "End.DT4"), address=None))
    assert fates(lab) == [[*IGP, plan.TAIL_DT6], [*IGP, plan.TAIL_DT4]]
    with written(lab) as writes:
        daemon.restart()
    assert writes == [] and lab.head.route(plan.NORTH).protocol != plan.PROTOCOL


def test_a_service_sid_takes_the_place_of_a_last_sid_that_decapsulates(lab, daemon, connect):
    session = connect(steer(plan.SERVER_NET4, f"service-sid {plan.TAIL_DT4}"))
    session.create("gold", plan.VIA_NORTH, **GOLD)
    assert fate(lab, plan.SERVER4) == plan.VIA_NORTH4 and fate(lab, plan.TAIL) == plan.VIA_NORTH

    lab.north.ip(local_sid("fc00:0:5::d", "End.DT6 table main", "tail"))
    session.update("gold", ["fc00:0:5::d"])
    assert fate(lab, plan.SERVER4) == "plain"
    assert shown_steer(daemon, plan.SERVER_NET4)["route"]["cause"] == "no-transit"


def test_ipv4_does_not_enter_an_end_dt6(lab, daemon, connect):
    session = connect(BOTH)
    session.create("gold", plan.VIA_NORTH, **GOLD)
    assert fates(lab) == [plan.VIA_NORTH, "plain"]
    assert shown_steer(daemon, plan.SERVER_NET4)["route"]["cause"] == "family"
    limit = daemon.json("ping", "gold", "--count", 1)[0]["limit"]
    assert limit == "the last SID does not decapsulate IPv4"

    daemon.run("sid", "add", plan.TAIL_DT4, "node", plan.TAIL, "behavior", "End.DT4")
    assert fates(lab) == [plan.VIA_NORTH, plan.VIA_NORTH4]


def test_ipv4_that_no_probe_can_vouch_for_is_named(lab, daemon, connect):
    """Loose reverse path filtering is what systemd sets."""
    def causes():
        return shown(daemon, "gold")["warning_causes"]

    lab.head.sysctl({"net.ipv4.conf.all.rp_filter": 2})
    served = steer("198.18.0.0/24", f"service-sid {plan.TAIL_DT4}")
    session = connect(steer(plan.SERVER_NET) + served)
    session.create("gold", plan.VIA_NORTH, **GOLD)
    assert causes() == []

    daemon.reload(configuration(BOTH + served))
    assert fates(lab) == [plan.VIA_NORTH, "lost"] and causes() == ["unproven-ipv4"]
    session.update("gold", claimed([plan.NORTH_END, plan.TAIL_DT46], END_DT46))
    assert fate(lab, plan.SERVER4) == [plan.NORTH_END, plan.TAIL_DT46] and causes() == []

    session.update("gold", plan.VIA_NORTH)
    fix, = (each["fix"] for each in complaints(daemon) if "is an End.DT6" in each["message"])
    assert "sid SID node ADDRESS behavior" in fix
    daemon.reload(configuration(BOTH + served + sid(plan.TAIL_DT6, "End.DT6")))
    assert fates(lab) == [plan.VIA_NORTH, "plain"] and causes() == []


@pytest.mark.parametrize("given, form", [
    ("", ""), (sid("fc00:0:5:9:e006::", "uDT6"), "format usid-f3216"),
], ids=["unnamed", "with-a-node"])
def test_a_container_is_not_replaced_and_no_command_says_that_it_is(lab, daemon, given, form):
    lab.north.ip(local_sid(plan.NORTH_LOCATOR, "End flavors next-csid lblen 32 nflen 16", "tail")
                 + " metric 1")
    lab.tail.ip(local_sid("fc00:0:9:e006::", "End.DT6 table main", "server"))
    daemon.start(configuration(
        BOTH + gold(["fc00:0:5:9:e006::"]) + sid(plan.TAIL_DT46, "End.DT46") + "\n" + given,
        address=None, locator=f"{plan.HEAD_LOCATOR} {form}"))
    assert fate(lab, plan.SERVER4) == "plain"

    route = shown_steer(daemon, plan.SERVER_NET4)["route"]
    assert route["cause"] == "family" and "cannot replace it: it is a container" in route["reason"]
    assert daemon.json("ping", "gold", "--count", 1)[0]["limit"] == (
        f"the last SID does not decapsulate IPv4; {plan.TAIL_DT46} cannot replace it")
    fix, = (each["fix"] for each in complaints(daemon) if each["check"] == "steering")
    assert fix.startswith("end the list in an End.DT46") and "behavior End.DT46" not in fix


@pytest.mark.parametrize("lone", ["fc00:0:a:e006::", "fc00:0:a:fff0:6::", "fc00:0:a::d6"])
def test_a_sid_of_the_routers_other_locator_is_replaced(lab, daemon, lone):
    lab.head.ip(f"route add {lone} via {plan.TAIL_TO_HEAD}")
    daemon.start(configuration(
        BOTH + gold([lone]) + sid(plan.TAIL_DT46, "End.DT46") + "\n" + sid(lone, "End.DT6"),
        address=None, locator=f"{plan.HEAD_LOCATOR} format usid-f3216"))
    assert fate(lab, plan.SERVER4) == [plan.TAIL_DT46]


@pytest.mark.parametrize("endpoint, segments, given, count", [
    (plan.TAIL, IGP, "", 1),
    (plan.TAIL4, IGP, "", 2),
    ("::", IGP, "", 2),
    ("::", IGP, sid(plan.TAIL_END, "End"), 1),
    (plan.TAIL4, plan.VIA_NORTH, "", 2),
], ids=["ipv6", "ipv4", "null", "half-given", "other-family"])
def test_doctors_sid_statements_cure(lab, daemon, endpoint, segments, given, count):
    file = [policy("gold", candidate("only", segments), endpoint=endpoint),
            steer(plan.SERVER_NET4, endpoint=endpoint), given]
    daemon.start(configuration("\n".join(file), address=None))
    statements = advised(daemon)
    assert len(statements) == count

    daemon.reload(configuration("\n".join(file + statements), address=None))
    assert fate(lab, plan.SERVER4) == [*(each for each in segments if each in IGP), plan.TAIL_DT46]


def test_what_cannot_enter_a_dropping_policy_does_not_leak(lab, connect):
    connect(BOTH + "drop-upon-invalid").create("gold", IGP, **GOLD)
    assert fates(lab) == ["dropped", "dropped"] and fate(lab, plan.TAIL) == "plain"


def test_of_several_lists_those_that_deliver_share_the_flows(lab, daemon):
    lists = "".join(f"segment-list {{ segments {' '.join(each)} }}\n"
                    for each in (IGP, plan.VIA_SOUTH))
    daemon.start(configuration(
        steer(plan.SERVER_NET) + policy("gold", f"candidate both {{ {lists} }}"), address=None))
    assert set(lab.spread(flows=30)) == {tuple(plan.VIA_SOUTH)}


def test_a_binding_sid_that_delivers_nothing_is_no_segment(lab, daemon):
    daemon.start(configuration(
        policy("inner", candidate("a", IGP, f"binding-sid {BINDING_SID}"), color=200)
        + policy("gold", candidate("nested", [BINDING_SID, plan.TAIL_DT6], "preference 200"),
                 candidate("spare", plan.VIA_SOUTH)), address=None))
    assert fate(lab, plan.TAIL) == plan.VIA_SOUTH
    assert "binding-undelivered" in json.dumps(shown(daemon, "gold"))

    daemon.run("sid", "add", plan.TAIL_DT6, "node", plan.TAIL, "behavior", "End.DT6")
    assert fate(lab, plan.TAIL) == [*IGP, plan.TAIL_DT6]


def test_the_route_follows_when_the_sid_begins_to_decapsulate(lab, connect):
    connect().create("gold", IGP, **GOLD)
    lab.tail.ip(local_sid(plan.TAIL_END, "End.DT6 table main", "server").replace("add", "replace"))
    wait_fate(lab, IGP, plan.TAIL)


def test_a_last_sid_is_probed_as_soon_as_the_router_has_its_address(lab, daemon):
    lab.head.ip(f"address delete {plan.HEAD}/128 dev lo")
    daemon.start(configuration(BOTH + gold(IGP) + sid(plan.TAIL_DT46, "End.DT46"), address=None))
    time.sleep(5.5)  # after the third try, the next is 16 s away
    assert fate(lab) == "lost"
    lab.head.ip(f"address add {plan.HEAD}/128 dev lo")
    wait_fate(lab, [*IGP, plan.TAIL_DT46])


def test_with_the_check_off_the_route_is_installed_and_liveness_says_what_it_drops(lab, daemon):
    daemon.start(configuration(liveness.policy(IGP, options="decapsulation-check off"),
                               address=None))
    liveness.wait_state(daemon, "alive")
    assert fate(lab, plan.TAIL) == "lost"
    assert "without a service SID are lost" in wait_until(
        lambda: " ".join(shown(daemon, "gold")["warnings"]))
    assert daemon.json("ping", "gold", "--count", 1)[0]["limit"].endswith("does not decapsulate")

    daemon.reload(configuration(liveness.policy(IGP, options="decapsulation-check off")
                                + "\n".join(advised(daemon)), address=None))
    wait_fate(lab, [*IGP, plan.TAIL_DT46], plan.TAIL)


@pytest.mark.parametrize("place", [f"table {VRF_TABLE}", "vrf red"], ids=["table", "vrf"])
@pytest.mark.parametrize("segments, options", [
    (DIRECT, ""), (["fc00:0:5::", "fc00:0:9:e006::"], "compress"),
], ids=["lone", "container"])
def test_a_service_sid_that_changes_the_first_sid_needs_its_own_way_out_of_a_table(
        lab, daemon, place, segments, options):
    lab.north.ip(local_sid(plan.NORTH_LOCATOR, "End flavors next-csid lblen 32 nflen 16", "tail")
                 + " metric 1")
    lab.tail.ip(local_sid("fc00:0:9:e006::/64", "End.DT6 table main", "server"))
    add_vrf(lab)
    entry = steer(plan.SERVER_NET, f"{place} service-sid {plan.TAIL_DT46}")
    daemon.start(configuration(gold(segments, options) + entry, address=None,
                               locator=f"{plan.HEAD_LOCATOR} format usid-f3216"))
    wanted = [*segments[:-1], plan.TAIL_DT46]
    if place == "vrf red":
        lab.head.ip(f"route add throw {shown(daemon, 'gold')['paths'][0][0]} vrf red")
        assert fate(lab) == "plain"
        wait_withheld(daemon, plan.SERVER_NET, "vrf-unreachable")
        assert any(f"no route to {wanted[0]}," in each["message"] for each in complaints(daemon))
        lab.head.ip(f"route add throw {wanted[0]} vrf red")
    wait_fate(lab, wanted)

    daemon.reload(configuration(gold(segments), address=None))
    wait_until(lambda: not [each for each in lab.our_routes() if each.table == VRF_TABLE],
               "the throw routes to go")


def test_so_does_the_sid_that_takes_ipv4_in_its_place(lab, daemon):
    add_vrf(lab)
    daemon.start(configuration(gold(DIRECT) + sid(plan.TAIL_DT46, "End.DT46"), address=None))
    daemon.run("steer", "add", *steer(plan.SERVER_NET, f"table {VRF_TABLE}").split()[1:])
    daemon.run("steer", "add", *steer(plan.SERVER_NET4, f"table {VRF_TABLE}").split()[1:])
    assert fate(lab, plan.SERVER4) == [plan.TAIL_DT46]
    assert fate(lab) == DIRECT


@pytest.mark.parametrize("segments, statements, wanted", [
    (IGP, sid(plan.TAIL_DT46, "End.DT46") + "\n" + steer(plan.SERVER_NET), [*IGP, plan.TAIL_DT46]),
    (plan.VIA_NORTH, steer(plan.SERVER_NET, f"service-sid {plan.TAIL_DT46}"),
     [plan.NORTH_END, plan.TAIL_DT46]),
], ids=["appended", "replaced"])
def test_a_restart_keeps_what_probes_have_shown_while_none_returns(
        lab, daemon, segments, statements, wanted):
    daemon.start(configuration(gold(segments) + statements, address=None))
    wait_fate(lab, wanted)
    lab.tail.run("tc", "qdisc", "add", "dev", "head", "root", "netem", "loss", "100%")
    with nothing_written(lab):
        daemon.kill()
        daemon.start()
        assert fate(lab) == wanted

    daemon.reload(configuration(address=None))
    daemon.stop()
    assert store.count(daemon.state_directory / "store", "endings") == 0


@pytest.mark.parametrize("colors", [(1, 2), (200, 300)], ids=["lower", "higher"])
def test_broken_lists_do_not_keep_the_verdict_from_a_sound_one_with_their_last_sid(
        lab, daemon, colors):
    liveness.black_hole(lab.south)
    broken = [policy(f"p{color}", candidate("a", [*[plan.SOUTH_END] * count, plan.TAIL_END]),
                     color=color) for count, color in enumerate(colors, 1)]
    daemon.start(configuration(
        broken[0] + gold(IGP) + broken[1] + BOTH + sid(plan.TAIL_DT46, "End.DT46"), address=None))
    wait_until(lambda: lab.probe().took([*IGP, plan.TAIL_DT46]), "the End.DT46 to be appended", 20)


def test_a_last_sid_that_changed_while_the_daemon_was_stopped(lab, daemon):
    def restart_with(action):
        daemon.stop()
        lab.tail.ip(f"route delete {plan.TAIL_END}", local_sid(plan.TAIL_END, action, "server"))
        daemon.start()

    statements = gold(IGP) + steer(plan.SERVER_NET) + sid(plan.TAIL_DT46, "End.DT46") + "\n"
    daemon.start(configuration(statements, address=None))
    wait_fate(lab, [*IGP, plan.TAIL_DT46])
    restart_with("End.DT6 table main")
    wait_fate(lab, IGP)
    restart_with("End")
    wait_fate(lab, [*IGP, plan.TAIL_DT46])

    # This table has no way back, so no probe can tell.
    lab.tail.ip(f"route add {plan.SERVER_NET} dev server table 55")
    restart_with("End.DT6 table 55")
    wait_until(lambda: "silent-last-sid" in shown(daemon, "gold")["warning_causes"], "a warning")
    assert fate(lab) == "lost"
    daemon.reload(configuration(statements + sid(plan.TAIL_END, "End.DT6"), address=None))
    assert fate(lab) == IGP and not shown(daemon, "gold")["warnings"]


def test_a_table_lets_out_the_sid_that_an_inner_policy_really_begins_with(lab, daemon):
    add_vrf(lab)
    inner = policy("inner", candidate("a", [plan.TAIL_DT4], f"binding-sid {BINDING_SID}"), color=7)
    daemon.start(configuration(
        inner + gold([BINDING_SID, plan.TAIL_DT6]) + steer(plan.SERVER_NET, f"table {VRF_TABLE}")
        + sid(plan.TAIL_DT4, "End.DT4") + "\n" + sid(plan.TAIL_DT46, "End.DT46"), address=None))
    assert lab.probe().delivered and fate(lab) != "plain"
    daemon.run("sid", "add", plan.TAIL_DT6, "node", plan.TAIL, "behavior", "End.DT6")
    wait_until(lambda: lab.head.route(BINDING_SID).segments == [plan.TAIL_DT6], "the lower SID")
    assert lab.probe().delivered and fate(lab) != "plain"


def test_a_vrfs_way_to_a_service_sid_that_probes_do_not_take_is_named(lab, daemon):
    add_vrf(lab)
    lab.head.ip(f"route add throw {plan.TAIL_DT6} vrf red",
                f"route add {plan.TAIL_LOCATOR} via {plan.SOUTH_TO_HEAD} dev south vrf red")
    entry = steer(plan.SERVER_NET, f"vrf red service-sid {plan.TAIL_DT46}")
    daemon.start(configuration(gold(DIRECT, "liveness") + entry, address=None))
    wait_until(lambda: (trace := lab.probe()).way == "south" and trace.delivered, "the VRF's way")
    assert shown(daemon, "gold")["warning_causes"] == ["vrf-unprobed"]
