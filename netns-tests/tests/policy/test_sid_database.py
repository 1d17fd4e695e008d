"""The SID database resolves NAIs and verifies SIDs, and paths follow its changes."""

import pytest

from lab import configuration, plan, wait_until
from lab.policies import (
    DIRECT, GOLD, candidate, fate, policy, shown, shown_path, wait_active, wait_down, withdraw,
)
from lab.topology import local_sid
from labpce import State, build, refused

LSP_ERROR_VERIFICATION = 10
ADJACENCY = (plan.NORTH_TO_TAIL, plan.TAIL_TO_NORTH)
LINK_LOCAL = ("fe80::6", 3, "fe80::9", 4)
ENTRIES = f"""
sid {plan.NORTH_END} node {plan.NORTH}
sid {plan.NORTH_END_X} adjacency {' '.join(ADJACENCY)}
sid {plan.SOUTH_END_X} adjacency fe80::6 interface 3 fe80::9 interface 4
"""


def by_nai(nai):
    return [build.segment(nai=nai), plan.TAIL_DT6]


def test_each_kind_of_nai_resolves_to_its_sid(lab, connect):
    session = connect(ENTRIES)
    for nai, sid in ((plan.NORTH, plan.NORTH_END), (ADJACENCY, plan.NORTH_END_X),
                     (LINK_LOCAL, plan.SOUTH_END_X)):
        report = session.create("gold", by_nai(nai), **GOLD)
        assert report.eros[0].segments[0].nai == nai
        assert report.rro == fate(lab, plan.TAIL) == [sid, plan.TAIL_DT6]
        session.delete("gold")

    for nai in (plan.SOUTH, ADJACENCY[::-1], ("fe80::6", 3, "fe80::9", 5)):
        with refused(10, 15):
            session.create("gold", by_nai(nai), **GOLD)


def test_the_kernels_own_sids_resolve_and_are_followed(lab, connect):
    lab.add_head_sids()
    session = connect()
    session.create("gold", [build.segment(nai=plan.HEAD), *plan.VIA_NORTH], **GOLD)
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH

    for nai, way, sid in (
        (("fe80::1", lab.head.devices()["north"], "fe80::5", 1), "north", plan.HEAD_END_X_NORTH),
        ((plan.HEAD_TO_SOUTH, plan.SOUTH_TO_HEAD), "south", plan.HEAD_END_X_SOUTH),
    ):
        lab.head.ip(f"address replace fe80::1/64 dev {way} nodad")
        assert session.update("gold", by_nai(nai)).rro == [sid, plan.TAIL_DT6]
        trace = lab.probe(plan.TAIL)
        assert trace.delivered and trace.way == way

    lab.head.ip(f"route delete {plan.HEAD_END_X_SOUTH}")
    wait_down(session, "gold")
    lab.head.ip(f"route add fc00:0:1::e7 encap seg6local action End.X nh6 {plan.SOUTH_TO_HEAD} "
                "dev south")
    assert wait_active(session, "gold").rro == ["fc00:0:1::e7", plan.TAIL_DT6]
    assert lab.probe(plan.TAIL).way == "south"


def test_neighbours_on_one_link_are_told_apart(lab, daemon, connect):
    def resolved():
        path = shown_path(daemon, "gold")
        return path["lists"][0]["segments"][0]["sid"], path["cause"]

    def adjacency(remote):
        return by_nai((plan.HEAD, lab.head.devices()["south"], remote, 1))

    def add(sid, neighbour):
        lab.head.ip(local_sid(sid, f"End.X nh6 {neighbour}", "south"))

    add("fc00:0:1::e1", "fe80::1")
    session = connect()
    session.create("gold", adjacency(plan.SOUTH), **GOLD)
    assert resolved() == ("fc00:0:1::e1", None)
    with refused(10, 15):
        session.update("gold", adjacency("fe80::2"))

    add("fc00:0:1::e2", "fe80::2")
    wait_until(lambda: resolved()[1] == "unresolved")
    session.update("gold", adjacency("fe80::2"))
    assert resolved() == ("fc00:0:1::e2", None)


@pytest.mark.parametrize("statements, local_sids, flag", [
    ("", False, False),
    ("", True, True),
    (ENTRIES, False, True),
    ("nai-resolution on", False, True),
    (ENTRIES + "nai-resolution off", True, False),
], ids=["empty", "kernel", "file", "on", "off"])
def test_the_n_flag_says_whether_nai_only_paths_are_taken(lab, connect, statements, local_sids,
                                                          flag):
    if local_sids:
        lab.add_head_sids()
    session = connect(statements)

    assert session.open.resolves_nai == flag
    with refused(*((10, 15) if flag else (4, 4))):
        session.create("gold", by_nai(plan.SOUTH if flag else plan.NORTH), **GOLD)


def test_a_path_follows_run_time_entries(lab, daemon, connect):
    session = connect("nai-resolution on")
    daemon.run("sid", "add", plan.SOUTH_END, "node", plan.NORTH)
    session.create("gold", by_nai(plan.NORTH), **GOLD)
    assert fate(lab, plan.TAIL) == plan.VIA_SOUTH

    daemon.run("sid", "add", plan.NORTH_END, "node", plan.NORTH)
    daemon.run("sid", "delete", plan.SOUTH_END)
    session.wait_lsp("gold", lambda path: path.rro == plan.VIA_NORTH)
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH

    daemon.run("sid", "delete", plan.NORTH_END)
    assert wait_down(session, "gold").error_code == LSP_ERROR_VERIFICATION
    assert fate(lab, plan.TAIL) == "plain"
    daemon.wait_log(f"no SID for .*{plan.NORTH}")
    assert shown(daemon, "gold")["history"][0]["message"].endswith("no SID for one of its NAIs")


def test_a_configured_path_names_nodes_and_follows_the_file(lab, daemon, connect):
    gold = policy("gold", candidate("a", ["node", plan.NORTH, *DIRECT]))
    session = connect(gold + "nai-resolution on")
    wait_down(session, "gold-a")
    assert shown_path(daemon, "gold-a")["cause"] == "unresolved"

    for sid in (plan.NORTH_END, plan.SOUTH_END):
        daemon.reload(configuration(gold + f"nai-resolution on; sid {sid} node {plan.NORTH}"))
        assert fate(lab, plan.TAIL) == [sid, *DIRECT]


def test_a_node_resolves_to_a_sid_that_packets_can_pass(lab, connect):
    session = connect(f"sid fc00:0:5:: node {plan.NORTH} behavior End.DT6\n" + ENTRIES)
    session.create("gold", by_nai(plan.NORTH), **GOLD)
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH


def test_a_decapsulating_entry_says_nothing_of_its_nodes_end(lab, daemon, connect):
    lab.add_head_sids()
    session = connect(f"sid fc00:0:1::d node {plan.HEAD} behavior End.DT6\n"
                      f"sid fc00:0:5::d node {plan.NORTH} behavior End.DT6")
    session.create("gold", [build.segment(nai=plan.HEAD),
                            build.segment(plan.NORTH_END, plan.NORTH, verify=True),
                            plan.TAIL_DT6], **GOLD)
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH

    assert not session.update("gold", by_nai(plan.NORTH)).up
    path = shown_path(daemon, "gold")
    assert path["cause"] == "unresolved" and "further segment" in path["reason"]


def test_an_entry_verifies_a_sid_that_no_route_covers(lab, daemon, connect):
    withdraw(lab, "tail")
    session = connect(ENTRIES)
    path = [plan.NORTH_END, build.segment(plan.TAIL_DT6, verify=True)]
    assert session.create("gold", path, **GOLD).error_code == LSP_ERROR_VERIFICATION

    daemon.run("sid", "add", plan.TAIL_DT6, "node", plan.TAIL)
    wait_active(session, "gold")
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH
    daemon.run("sid", "delete", plan.TAIL_DT6)
    assert wait_down(session, "gold").error_code == LSP_ERROR_VERIFICATION


def test_a_sid_that_contradicts_its_nai_fails_verification(lab, daemon, connect):
    def path(sid, nai, verify=True):
        return [build.segment(sid, nai, verify=verify), plan.TAIL_DT6]

    lab.add_head_sids()
    session = connect(ENTRIES)
    assert session.create("gold", path(plan.NORTH_END, plan.NORTH), **GOLD).up
    for sid, nai in ((plan.NORTH_END, plan.SOUTH), (plan.SOUTH_END, plan.NORTH),
                     (plan.NORTH_END_X, ADJACENCY[::-1]), (plan.HEAD_END, plan.SOUTH)):
        report = session.update("gold", path(sid, nai))
        assert (report.state, report.error_code) == (State.DOWN, LSP_ERROR_VERIFICATION)
        assert shown_path(daemon, "gold")["cause"] == "contradicts-nai"
        assert fate(lab, plan.TAIL) == "plain"

    assert session.update("gold", path(plan.HEAD_END, plan.HEAD)).up
    assert session.update("gold", path(plan.SOUTH_END, plan.NORTH, verify=False)).up
    assert session.update("gold", path(plan.SOUTH_END, plan.SOUTH)).up
    assert fate(lab, plan.TAIL) == plan.VIA_SOUTH
    daemon.run("sid", "add", "fc00:0:6::2", "node", plan.SOUTH)
    assert wait_down(session, "gold").error_code == LSP_ERROR_VERIFICATION


def test_the_operator_can_have_every_sid_verified(lab, daemon, session):
    withdraw(lab, "tail")
    assert session.create("gold", plan.VIA_NORTH, **GOLD).up

    daemon.reload(configuration("verify-sids all"))
    assert wait_down(session, "gold").error_code == LSP_ERROR_VERIFICATION
    assert fate(lab, plan.TAIL) == "plain"


def test_the_database_merges_its_sources_and_keeps_the_files_entries(lab, daemon, connect):
    lab.add_head_sids()
    session = connect(ENTRIES)
    binding_sid, = session.create("gold", plan.VIA_NORTH, **GOLD).binding_sids
    daemon.run("sid", "add", plan.SOUTH_END, "node", plan.SOUTH)
    for words in (("add", plan.NORTH_END, "node", plan.SOUTH), ("delete", plan.NORTH_END)):
        result = daemon.run("sid", *words, check=False)
        assert result.returncode == 1 and "configuration file" in result.stderr

    assert {each["sid"]: each["source"] for each in daemon.json("show", "sid")} == {
        **dict.fromkeys((plan.HEAD_END, plan.HEAD_END_X_NORTH, plan.HEAD_END_X_SOUTH), "kernel"),
        **dict.fromkeys((plan.NORTH_END, plan.NORTH_END_X, plan.SOUTH_END_X), "configuration"),
        plan.SOUTH_END: "runtime", binding_sid: "binding"}
