"""The SID database follows a scripted isisd. test_isis.py has the real one."""

import json
import re
from pathlib import Path

import pytest

from lab import bgp, configuration, plan, wait_until
from lab.doctor import complaints
from lab.isisd import (
    LISTING, SUMMARY, WHOLE, Follower, Isisd, answer, end_x, lab_routers, learned, link, router,
    system_id,
)
from lab.policies import (
    GOLD, candidate, fate, policy, shown, shown_path, wait_active, wait_down, wait_fate,
)
from labpce import State, build, refused

LSP_ERROR_VERIFICATION = 10
NORTH_TO_TAIL = (plan.NORTH_TO_TAIL, plan.TAIL_TO_NORTH)
LAB_SIDS = {plan.HEAD_END, plan.NORTH_END, plan.NORTH_END_X, plan.SOUTH_END, plan.SOUTH_END_X,
            plan.TAIL_END}
SERVICE = f"sid {plan.TAIL_DT6} node {plan.TAIL} behavior End.DT6\n"


@pytest.fixture
def isisd(daemon):
    stand_in = Isisd(daemon.directory / "isisd.vty")
    yield stand_in
    stand_in.stop()


@pytest.fixture
def follow(daemon, isisd):
    def start(statements=None):
        if statements is not None:
            daemon.start(configuration(statements, address=None))
        followers.append(Follower(daemon, isisd.path))
        followers[-1].wait_told()
        return followers[-1]

    followers = []
    yield start
    for follower in followers:
        follower.stop()


def verified(*sids):
    return [*(build.segment(sid, verify=True) for sid in sids), plan.TAIL_DT6]


def wait_learned(daemon, sids):
    wait_until(lambda: set(learned(daemon)) == set(sids), f"the SIDs {sorted(sids)}")
    return learned(daemon)


def finding(daemon):
    record, = (each for each in json.loads(daemon.run("-j", "doctor", check=False).stdout)
               if each["check"] == "igp")
    return record


@pytest.mark.parametrize("capture, node, adjacency, sid", [
    ("10.3-usid", "End+NEXT", "End.X+NEXT", "fc00:0:5:e001::"),
    ("10.7.1-classic", "End", "End.X", "fc00:0:5:2::"),
])
def test_the_answers_of_two_releases_of_frr_are_read(daemon, isisd, follow, capture, node,
                                                     adjacency, sid):
    text = (Path(__file__).parents[2] / f"captures/isisd-{capture}.json").read_text()
    isisd.script = lambda command: answer(text) if "database" in command else None
    follow("")

    sids = learned(daemon)
    assert len(sids) == 4 + 10
    assert [sids["fc00:0:5::"][key] for key in ("behavior", "router", "nai")] == [
        node, "north", f"node {plan.NORTH}"]
    assert [sids[sid][key] for key in ("behavior", "router", "neighbor", "nai", "structure")] == [
        adjacency, "north", "tail", "adjacency " + " ".join(NORTH_TO_TAIL), [32, 16, 16, 0]]


def test_each_kind_of_nai_resolves_and_follows_a_new_sid(lab, isisd, follow, connect):
    session = connect("nai-resolution on")
    follow()
    for nai, sid in ((plan.NORTH, plan.NORTH_END), ((plan.NORTH, plan.TAIL), plan.NORTH_END_X),
                     ((plan.SOUTH, 3, plan.TAIL, 4), plan.SOUTH_END_X),
                     (NORTH_TO_TAIL, plan.NORTH_END_X)):
        request = session.update if session.paths() else lambda *a: session.create(*a, **GOLD)
        report = request("gold", [build.segment(nai=nai), plan.TAIL_DT6])
        assert report.rro == fate(lab, plan.TAIL) == [sid, plan.TAIL_DT6]
    with refused(10, 15):
        session.update("gold", [build.segment(nai="2001:db8::77"), plan.TAIL_DT6])

    seen = len(session.events)
    isisd.routers[5]["extReach"][1]["srv6EndXSID"] = [end_x("fc00:0:5::77")]
    session.wait_lsp("gold", lambda path: path.rro == ["fc00:0:5::77", plan.TAIL_DT6])
    assert {event.state for event in session.events[seen:] if hasattr(event, "state")} == {
        State.ACTIVE}


def test_only_what_changed_is_fetched_and_no_command_holds_a_name(daemon, isisd, follow):
    follow("")
    isisd.wait_polls()
    isisd.commands.clear()
    isisd.wait_polls()
    assert set(isisd.commands) == {LISTING}

    isisd.routers[5]["extReach"][1]["srv6EndXSID"].append(end_x("fc00:0:5::77"))
    wait_learned(daemon, LAB_SIDS | {"fc00:0:5::77"})
    assert set(isisd.commands) == {LISTING, "show isis hostname",
                                   "show isis database detail 0000.0000.0005.00-00 json"}


def test_a_large_database_is_listed_only_when_isisd_has_counted_an_lsp(daemon, isisd, follow):
    received = {"l2-lsp": 1}
    isisd.routers |= {number: router(number, f"r{number}") for number in range(100, 360)}
    isisd.routers[1]["extReach"].append(link(100))
    isisd.script = lambda command: command == SUMMARY and answer(
        json.dumps({"vrfs": [{"areas": [{"rx-pdu-type": received}]}]}))
    follow("")
    wait_until(lambda: isisd.commands[-3:] == [SUMMARY] * 3, "polls without a listing", 20)
    assert WHOLE not in isisd.commands and set(learned(daemon)) == LAB_SIDS

    with isisd.lock:
        isisd.routers[100]["extReach"].append(link(1))
        received["l2-lsp"] += 1
    wait_learned(daemon, LAB_SIDS | {"fc00:0:64::1"})


def test_a_sid_must_be_advertised_or_given(daemon, follow, session):
    assert session.create("gold", verified("fc00:0:5::bad"), **GOLD).up
    daemon.reload(configuration("nai-resolution off"))
    follow()
    assert wait_down(session, "gold").error_code == LSP_ERROR_VERIFICATION
    assert "router north has the locator fc00:0:5::/48" in shown_path(daemon, "gold")["reason"]

    daemon.run("sid", "add", "fc00:0:5::bad", "node", plan.NORTH)
    wait_active(session, "gold")
    for sid, nai, cause in ((plan.NORTH_END_X, NORTH_TO_TAIL, None),
                            (plan.NORTH_END_X, NORTH_TO_TAIL[::-1], "contradicts-nai"),
                            (plan.SOUTH_END_X, NORTH_TO_TAIL, "contradicts-nai"),
                            (plan.SOUTH_END, NORTH_TO_TAIL, "contradicts-nai"),
                            (plan.SOUTH_END, plan.TAIL, "contradicts-nai"),
                            (plan.SOUTH_END, plan.SOUTH, None)):
        session.update("gold", [build.segment(sid, nai, verify=True), plan.TAIL_DT6])
        assert shown_path(daemon, "gold")["cause"] == cause, (sid, nai)


def test_a_router_whose_lsp_lingers_is_gone_and_stays_gone(lab, daemon, isisd, follow):
    follow("verify-sids all\n" + SERVICE + policy(
        "gold", candidate("main", plan.VIA_NORTH, "preference 200"),
        candidate("spare", plan.VIA_SOUTH)))
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH

    with isisd.lock:
        del isisd.routers[1]["extReach"][0], isisd.routers[9]["extReach"][0]
    wait_fate(lab, plan.VIA_SOUTH, plan.TAIL)
    assert set(learned(daemon)) == LAB_SIDS - {plan.NORTH_END, plan.NORTH_END_X}

    isisd.routers[5]["holdtime"] = "(59)"
    isisd.wait_polls()
    assert "router north is gone" in shown_path(daemon, "gold-main")["reason"]

    isisd.routers = lab_routers()
    wait_fate(lab, plan.VIA_NORTH, plan.TAIL)


def test_doctor_does_not_advise_to_vouch_for_a_link_that_is_down(daemon, isisd, follow):
    follow("verify-sids all\n" + SERVICE
           + policy("by-sid", candidate("a", [plan.NORTH_END_X, plan.TAIL_DT6]))
           + policy("by-nai", candidate("a", ["adjacency", *NORTH_TO_TAIL, plan.TAIL_DT6]),
                    color=200))
    with isisd.lock:
        del isisd.routers[5]["extReach"][1], isisd.routers[9]["extReach"][0]
    wait_until(lambda: not daemon.json("show", "policy", "--state", "up"), "both to go down")

    by_sid, by_nai = (each["fix"] for each in complaints(daemon) if each["check"] == "policy")
    assert by_sid.startswith(f"check the router or link of {plan.NORTH_END_X} in IS-IS")
    assert by_nai.startswith(f'check that "adjacency {" ".join(NORTH_TO_TAIL)}" is up')
    assert "sid statement" not in by_sid + by_nai


def test_levels_fragments_lans_and_parallel_links(daemon, isisd, follow):
    def on_lan(address, *sids):
        return link(9, address, pseudonode=2, srv6LanEndxSID=list(sids))

    isisd.others = {
        (1, 1, "00-00"): router(1, "head", link(7)),
        (1, 7, "00-00"): router(7, "west", link(1, sid="fc00:0:7::e1")),
        (2, 5, "00-01"): {"extReach": [
            link(9, "2001:db8:a::5", "2001:db8:a::9", "fc00:0:5::a"),  # The tail does not list it.
            on_lan("2001:db8:b::5", end_x("fc00:0:5::b", neighborID=system_id(6)),
                   end_x("fc00:0:5::c", neighborID=system_id(1)))]},
        (2, 6, "00-01"): {"extReach": [on_lan("2001:db8:b::6")]},
        (2, 9, "02-00"): {"extReach": [link(5), link(6)]},
    }
    follow("")
    sids = wait_learned(daemon, LAB_SIDS | {"fc00:0:7::1", "fc00:0:7::e1", "fc00:0:5::b"})
    assert sids["fc00:0:5::b"]["nai"] == "adjacency 2001:db8:b::5 2001:db8:b::6"
    assert sids["fc00:0:7::e1"]["nai"] == f"adjacency 2001:db8::7 {plan.HEAD}"


def test_names_may_be_equal_absent_or_hostile(daemon, isisd, follow):
    hostile = "a\x1b[2J\"%n; end\\ and much more than fourteen bytes"
    isisd.routers[5]["hostname"] = isisd.routers[6]["hostname"] = hostile
    isisd.routers[1]["hostname"] = system_id(9)
    del isisd.routers[9]["hostname"]
    follow(policy("gold", candidate("a", [plan.SOUTH_END_X, plan.TAIL_DT6])))
    assert set(learned(daemon)) == LAB_SIDS

    isisd.routers[6]["extReach"][1]["srv6EndXSID"].append(end_x("fc00:0:6::77"))
    sids = wait_learned(daemon, LAB_SIDS | {"fc00:0:6::77"})
    assert sids[plan.NORTH_END]["nai"] == f"node {plan.NORTH}"
    assert sids[plan.SOUTH_END_X]["neighbor"] == system_id(9)
    for words in (("show", "sid"), ("show", "policy", "gold"), ("explain", plan.TAIL)):
        text = daemon.text(*words)
        assert 'a\\x1b[2J"%n; end\\\\ and' in text and "\x1b" not in text
    assert not any("end" in command for command in isisd.commands)


def test_the_operators_entries_win_and_outlast_learned_ones(lab, daemon, isisd, follow):
    follower = follow(f"sid {plan.SOUTH_END} node {plan.NORTH}\n"
                      + policy("gold", candidate("a", ["node", plan.NORTH, plan.TAIL_DT6]))
                      + policy("blue", candidate("a", ["node", plan.SOUTH]), color=200))
    daemon.run("sid", "add", plan.TAIL_END, "node", "2001:db8::99")
    assert fate(lab, plan.TAIL) == plan.VIA_SOUTH
    assert shown_path(daemon, "blue-a")["cause"] == "unresolved"

    del isisd.routers[9]
    isisd.wait_polls()
    follower.stop()
    daemon.restart()
    daemon.reload()
    follower.start()
    assert {each["sid"]: each["source"] for each in daemon.json("show", "sid")
            if each["source"] != "binding"} == {
        plan.SOUTH_END: "configuration", plan.TAIL_END: "runtime", plan.HEAD_END: "isis",
        plan.NORTH_END: "isis"}
    follower.wait_told()


def test_a_decapsulating_entry_stands_for_its_node_only_at_the_end(lab, daemon, follow):
    follow(f"{SERVICE}sid fc00:0:5::d node {plan.NORTH} behavior End.DT6\n"
           + policy("gold", candidate("a", ["node", plan.NORTH, "node", plan.TAIL])))
    wait_fate(lab, plan.VIA_NORTH, plan.TAIL)


def test_an_advertised_end_verifies_beside_its_nodes_entries(lab, follow, connect):
    session = connect(f"{SERVICE}sid fc00:0:5::2 node {plan.NORTH} behavior End")
    follow()
    session.create("gold", [build.segment(plan.NORTH_END, plan.NORTH, verify=True),
                            build.segment(plan.TAIL_END, plan.TAIL, verify=True)], **GOLD)
    wait_fate(lab, [plan.NORTH_END, plan.TAIL_END, plan.TAIL_DT6], plan.TAIL)


def test_restarts_take_no_path_down(lab, daemon, isisd, follow, pce):
    follower = follow("verify-sids all\n" + SERVICE)
    daemon.reload(configuration("verify-sids all\n" + SERVICE))
    session = pce.establish()
    session.create("gold", [build.segment(nai=NORTH_TO_TAIL), plan.TAIL_DT6], **GOLD)
    changes = len(shown(daemon, "gold")["history"])

    with lab.stream(plan.TAIL) as stream:
        isisd.stop()
        follower.wait_told("cannot reach isisd")
        isisd.routers = {1: router(1, "head")}
        isisd.start()
        follower.wait_told()
        follower.stop()
        follower.start()
        follower.wait_told()
        assert set(learned(daemon)) == LAB_SIDS
        isisd.routers = lab_routers()
        isisd.wait_polls()
        assert len(shown(daemon, "gold")["history"]) == changes
        assert daemon.json("show", "pce")[0]["sessions"] == 1

        isisd.stop()
        follower.wait_told("cannot reach isisd")
        daemon.restart(kill=True)
        assert pce.establish().open.resolves_nai
        assert shown(daemon, "gold")["state"] == "up"
    stream.assert_hitless()

    del isisd.routers[5]["extReach"][1]
    isisd.start()
    wait_until(lambda: shown(daemon, "gold")["state"] == "down")


def test_the_last_answer_is_kept_for_the_hold_time(daemon, isisd, follow, pce):
    follower = follow("")
    daemon.reload(configuration())
    assert pce.establish().open.resolves_nai
    assert re.search(r"6 SIDs in 4 locators.* \ds old", finding(daemon)["message"])

    isisd.stop()
    daemon.wait_log("igp: .*isisd")
    warning = finding(daemon)
    assert warning["status"] == "warning"
    assert re.search(r"is \d+s old, and is kept for 9m\d\ds more: ", warning["message"])

    daemon.reload(configuration("igp-hold-time 3"))
    daemon.wait_log("forgetting its SIDs")
    assert not learned(daemon) and "forgotten" in finding(daemon)["message"]

    isisd.start()
    follower.wait_told("isisd")
    wait_learned(daemon, LAB_SIDS)
    daemon.run("flush")
    wait_learned(daemon, LAB_SIDS)
    assert [(each["state"], each["sessions"]) for each in daemon.json("show", "pce")] == [("up", 1)]


def test_a_bad_answer_is_named_and_changes_nothing(daemon, isisd, follow):
    def database(text):
        return lambda command: text if "database" in command else None

    follower = follow("")
    for script, words in (
        (database(answer("% Unknown command\n", 2)), f'refused "{WHOLE}": % Unknown command'),
        (database(b'{"areas": [{"ar'), "cut short"),
        (database(answer("IS-IS Level-2 link-state database:")), "is not JSON"),
        (database(answer('{"areas": [{"area": {"name": "a"}, "levels": [[]]}]}')), '"lsps"'),
        (database(answer("{}")), "no IS-IS instance"),
        (database(b" " * (65 << 20)), "the limit is 64 MiB"),
    ):
        isisd.script = script
        follower.wait_told(words)
    assert set(learned(daemon)) == LAB_SIDS

    with isisd.lock:
        isisd.script = lambda command: None
        isisd.routers[5]["extReach"][1]["srv6EndXSID"] = [end_x("north")]
    follower.wait_told('unexpected answer from isisd: "sid"')
    isisd.routers = {1: {"hostname": "head", "extReach": [link(5)]}, 5: {"extReach": [link(1)]}}
    follower.wait_told("no SRv6 locator")
    assert set(learned(daemon)) == LAB_SIDS


def test_a_routers_host_prefixes_are_counted_over_all_its_fragments(daemon, isisd, follow):
    del isisd.routers[5]["ipv6TeRouterId"], isisd.routers[6]["ipv6TeRouterId"]
    isisd.routers[6]["ipv6Reach"] = [{"prefix": "2001:db8::66/128"}]
    isisd.others = {(2, number, "00-01"): {"ipv6Reach": [{"prefix": f"2001:db8::{number}/128"}]}
                    for number in (5, 6)}
    follow("")
    wait_until(lambda: set(learned(daemon)) == LAB_SIDS, "the SIDs")
    assert plan.NORTH in str(learned(daemon)[plan.NORTH_END]["nai"])
    assert not learned(daemon)[plan.SOUTH_END]["nai"]


def number_by_usids(isisd):
    for number, record in isisd.routers.items():
        end = record["srv6Locator"]["subtlvs"]["srv6EndSid"]
        end.update(endpointBehavior="uN", sidValue=f"fc00:0:{number}::")
        end["subsubtlvs"]["srv6SidStructure"].update(funcLen=0, argLen=80)


def verify_containers(follow, isisd, containers, statements=""):
    follow("verify-sids all\n" + statements + "".join(
        policy(name, candidate("a", [sid]), color=color)
        for color, (name, sid) in enumerate(containers.items(), 1)))
    isisd.wait_polls()


def test_a_container_is_verified_behind_our_own_adjacency(lab, daemon, isisd, follow):
    def states():
        return [shown(daemon, name)["state"] for name in ("real", "invented")]

    number_by_usids(isisd)
    lab.head.ip(f"route add fc00:0:1:e001::/64 encap seg6local action End.X "
                f"nh6 {plan.NORTH_TO_HEAD} flavors next-csid lblen 32 nflen 32 dev north")
    verify_containers(follow, isisd, {"real": "fc00:0:1:e001:5:6:9::",
                                      "invented": "fc00:0:1:e001:5:bad::"})
    assert states() == ["up", "down"]
    with isisd.lock:
        del isisd.routers[1]["extReach"][1], isisd.routers[9]["extReach"][1]
    wait_until(lambda: states() == ["down", "down"], "south to be missed")


def test_a_container_may_hold_sids_that_the_file_gives(daemon, isisd, follow):
    number_by_usids(isisd)
    containers = {"last": "fc00:0:5:77::", "middle": "fc00:0:5:77:9::", "bad": "fc00:0:5:77:78::"}
    verify_containers(follow, isisd, containers, "sid fc00:0:77:: node 2001:db8::77 behavior uN\n")
    assert [shown(daemon, name)["state"] for name in containers] == ["up", "up", "down"]
    assert "goes on to fc00:0:78::" in shown_path(daemon, "bad-a")["reason"]


def test_a_service_sid_passes_after_a_restart_until_bgp_is_complete(lab, daemon, reflector, follow):
    path = [plan.NORTH_END, plan.TAIL_DT46]
    lab.head.ip(bgp.installed(plan.SERVER_NET, plan.TAIL_DT46))
    follow("verify-sids all\nendpoint-route off\n" + bgp.session()
           + policy("gold", candidate("a", path), "drop-upon-invalid"))
    reflector.establish().send(bgp.announcement(plan.SERVER_NET, sid=plan.TAIL_DT46),
                               bgp.END_OF_RIB)
    wait_fate(lab, path)
    daemon.restart()
    assert (shown(daemon, "gold")["state"], fate(lab)) == ("up", path)
    reflector.establish().send(bgp.END_OF_RIB)
    wait_until(lambda: shown(daemon, "gold")["state"] == "dropping", "the SID to be missed")
