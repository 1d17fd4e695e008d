"""A stop, a kill or an upgrade leaves the routes, and the next start takes them over."""

import os
import time
from dataclasses import replace
from pathlib import Path

import pytest

from lab import Daemon, configuration, plan, store, wait_until
from lab.doctor import complaints
from lab.scenario import (
    EAGER, STEER, Traffic, candidate, create_paths, explicit_policy, identities, move_paths,
    nothing_written, written,
)
from labpce import Behavior, MetricType, Report, State, build, refused
from labpce.model import Affinities, Association, Metric, Segment

FORMAT = 3
STORES = Path(__file__).parents[2] / "stores"
RUNTIME_PREFIX, RUNTIME_HOST = "2001:db8:901::/48", "2001:db8:901::1"
STRUCTURE = (32, 16, 16, 0)
OWN_SID, PLAIN_SID, PCE_SID, FILE_SID = (
    "fc00:0:1:a1::", "fc00:0:1:a2::", "fc00:0:1:f01::", "fc00:0:1:a3::")
ADJACENCY = (plan.NORTH_TO_TAIL, plan.TAIL_TO_NORTH)
LINK_LOCAL = ("fe80::1", 7, "fe80::2", 9)

EVERYTHING = configuration(STEER + f"""
pce-binding-sid-range 0xf00 0xfff
nai-resolution on
policy file {{
    color 10; endpoint {plan.NORTH}; binding-sid {FILE_SID}
    candidate fixed {{ segments {plan.NORTH_END} }}
    candidate computed {{ preference 200; dynamic }}
}}
""", pce=f"{EAGER}; pce-allocation")

# A PCE of the SR Policy draft, so that it may also make paths with no association.
OPEN = build.open_message(build.capabilities(pcecc=True, sr_policy=None))


def make_everything(daemon, session):
    """A record of every kind, with every attribute that a path can have."""
    def create(name, color, path=plan.VIA_NORTH, **options):
        return session.create(name, path, color=color, endpoint=plan.TAIL, **options)

    daemon.run("steer", "add", RUNTIME_PREFIX, "color", 200, "endpoint", plan.TAIL)
    daemon.run("steer", "add", plan.SERVER_NET4, "color", 100, "endpoint", plan.TAIL4, "table", 77)
    daemon.run("sid", "add", plan.SOUTH_END, "node", plan.SOUTH, "behavior", "End",
               "structure", *STRUCTURE)
    session.wait_lsp("file-computed", lambda report: report.delegated)
    session.update("file-computed", [plan.SOUTH_END, plan.NORTH_END])
    create_paths(session)
    create("standby", 100, plan.VIA_SOUTH, preference=50)
    create("resolved", 200, [build.segment(nai=plan.SOUTH), plan.TAIL_DT6])
    create("weighted", 300, build.multipath((3, plan.VIA_NORTH), (1, plan.VIA_SOUTH)))
    create("described", 400, [
        build.segment(plan.NORTH_END_X, ADJACENCY, behavior=Behavior.END_X, structure=STRUCTURE),
        build.segment(plan.TAIL_END, LINK_LOCAL, loose=True),
        build.segment(plan.TAIL_DT6, verify=True)])
    create("bound", 500, tlvs=build.binding(OWN_SID, binding_type=3) + build.binding(PLAIN_SID))
    create("any", 510, tlvs=build.binding())
    create("allocated", 520, tlvs=build.binding(PCE_SID, binding_type=3), pce_allocation=True)
    create("dropping", 600, [plan.UNKNOWN_SID], tlvs=build.invalidation())
    create("disabled", 700, administrative=False)
    create("empty", 710, [])
    create("orphan", 720)
    session.update("orphan", [], delegate=False)
    create(b"named\xff", None, tlvs=build.computation_priority(7), objects=b"".join([
        build.sr_policy(plan.HEAD4, 800, plan.SOUTH, discriminator=42, originator=plan.PCE4,
                        asn=64500, preference=250, policy_name="premium", candidate_name="first"),
        build.lspa(1, 2, 4), build.bandwidth(125000), build.metric(MetricType.TE, 30, bound=True)]))
    session.create("colorless", plan.VIA_SOUTH, endpoint=plan.SERVER_BLOCK.split("/")[0] + "7")
    session.delete(create("deleted", 900))


def check_everything(lab, daemon, session):
    """Holds for every store in stores/, so it may be added to only along with a new one."""
    path = {report.name: report for report in session.paths()}
    assert [name for name in sorted(path, key=lambda name: path[name].plsp_id)] == [
        "file-fixed", "file-computed", "gold", "four", "standby", "resolved", "weighted",
        "described", "bound", "any", "allocated", "dropping", "disabled", "empty", "orphan",
        "named\udcff", "colorless"]
    assert sorted(report.plsp_id for report in path.values()) == list(range(1, 18))
    assert [name for name in path if not path[name].created] == ["file-fixed", "file-computed"]

    assert path["file-computed"].rro == [plan.SOUTH_END, plan.NORTH_END]
    assert path["file-computed"].binding_sids == [FILE_SID]
    assert path["gold"].binding_sids == ["fc00:0:1:1000::"]
    assert (path["standby"].state, path["standby"].association.preference) == (State.UP, 50)
    assert (path["resolved"].ero[0], path["resolved"].rro) == (None, plan.VIA_SOUTH)
    assert [(each.path_id, each.weight, each.sids) for each in path["weighted"].rros] == [
        (1, 3, plan.VIA_NORTH), (2, 1, plan.VIA_SOUTH)]
    assert path["described"].eros[0].segments == [
        Segment(plan.NORTH_END_X, ADJACENCY, Behavior.END_X, STRUCTURE),
        Segment(plan.TAIL_END, LINK_LOCAL, Behavior.OPAQUE, loose=True),
        Segment(plan.TAIL_DT6, None, Behavior.OPAQUE, verify=True)]
    assert [(each.sid, each.binding_type) for each in path["bound"].bindings] == [
        (OWN_SID, 3), (PLAIN_SID, 2)]
    assert [each.binding_type for each in path["any"].bindings] == [2]
    assert path["allocated"].pce_allocation and path["allocated"].binding_sids == [PCE_SID]
    assert path["dropping"].dropping and path["dropping"].drop_upon_invalid
    assert not path["disabled"].administrative and not path["disabled"].up
    assert not path["empty"].ero and not path["empty"].up
    assert path["colorless"].color is None and path["colorless"].rro == plan.VIA_SOUTH

    named = path["named\udcff"]
    assert named.association == Association(plan.HEAD4, 800, plan.SOUTH, 10, 64500,
                                            named.association.originator, 42, 250, "premium",
                                            "first")
    assert (named.affinities, named.bandwidth) == (Affinities(1, 2, 4), 125000)
    assert named.metrics == [Metric(MetricType.TE, 30, bound=True)]
    assert named.identifiers.endpoint == plan.TAIL
    record, = daemon.json("show", "policy", "--color", 800)[0]["candidates"]
    assert (record["priority"], record["originator"]) == (7, plan.PCE4)

    assert lab.probe().took(plan.VIA_NORTH)
    assert lab.probe(RUNTIME_HOST).took(plan.VIA_SOUTH)
    assert lab.probe(via=[OWN_SID, plan.TAIL_DT6]).took(plan.VIA_NORTH)
    assert lab.head.route(plan.SERVER_NET4, table=77).segments == plan.VIA_NORTH4


def database(session):
    """A new session is offered the orphans, so the delegations are left out."""
    return {report.name: replace(report, srp_id=0, sync=False, delegated=False)
            for report in session.paths()}


def store_file(daemon):
    return daemon.state_directory / "store"


def flush(daemon, **options):
    return daemon.run("flush", "--state-dir", daemon.state_directory, **options)


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_the_next_start_takes_over_everything_and_writes_no_route(lab, daemon, pce, end):
    daemon.start(EVERYTHING)
    before = pce.establish(OPEN)
    make_everything(daemon, before)
    check_everything(lab, daemon, before)
    entries = [daemon.json("show", kind) for kind in ("steer", "sid")]

    with Traffic(lab, before.find("gold")) as traffic:
        with nothing_written(lab):
            getattr(daemon, end)()
            traffic.wait_for("north")
            daemon.start()
            after = pce.establish(OPEN)
            traffic.wait_for("north")
        assert database(after) == database(before)
        assert [daemon.json("show", kind) for kind in ("steer", "sid")] == entries
        check_everything(lab, daemon, after)
        move_paths(after, "south")
        traffic.wait_for("south")


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_a_store_of_each_format_so_far_is_taken_over(lab, daemon, pce, number):
    store.load(store_file(daemon), (STORES / f"format-{number}.txt").read_text())
    daemon.start(EVERYTHING)
    check_everything(lab, daemon, pce.establish(OPEN))
    assert not (daemon.state_directory / "store.damaged").exists()


def test_a_stored_path_with_too_many_binding_sids_is_trimmed(lab, daemon, pce):
    store.load(store_file(daemon), (STORES / "too-many-binding-sids.txt").read_text())
    daemon.start(configuration(f"""pce-binding-sid-range 0x100 0x1ff
        policy own {{ color 100; endpoint {plan.TAIL}
            candidate north {{ segments {' '.join(plan.VIA_NORTH)}; binding-sid pce }}
        }}""", pce="pce-allocation"))
    daemon.wait_log("path own-north had 18 binding SIDs.*the latest 10 are given up")
    report = pce.establish(OPEN).find("own-north")
    assert len(report.binding_sids) == 8 + 1
    assert lab.probe(via=[report.binding_sids[0], plan.TAIL_DT6]).took(plan.VIA_NORTH)

    daemon.restart()
    assert pce.establish(OPEN).find("own-north").binding_sids == report.binding_sids
    assert sum("given up" in line for line in daemon.log) == 1
    assert not (daemon.state_directory / "store.damaged").exists()


def test_a_stored_entry_in_vrf_default_can_be_deleted(daemon):
    def entries():
        return [(each["prefix"], each["color"]) for each in daemon.json("show", "steer")]

    store.load(store_file(daemon), (STORES / "vrf-default.txt").read_text())
    daemon.start(configuration())
    daemon.restart()
    assert entries() == [("10.0.0.0/8", 1), ("198.18.0.0/15", 3)]
    daemon.run("steer", "delete", "10.0.0.0/8")
    daemon.restart()
    assert entries() == [("198.18.0.0/15", 3)]


def test_the_present_format_has_its_dump(daemon, pce):
    """A release that writes a new format must add the dump that later ones are held to."""
    daemon.start(EVERYTHING)
    make_everything(daemon, pce.establish(OPEN))
    daemon.stop()
    text = store.dump(store_file(daemon))
    assert int(text.split()[2][:8], 16) == FORMAT
    dump = STORES / f"format-{FORMAT}.txt"
    assert dump.exists(), f"save this as {dump}:\n{text}"
    assert {line.split()[0] for line in dump.read_text().splitlines()} >= set(store.TABLES)


def test_whatever_was_reported_before_a_kill_is_there_after_it(lab, daemon, connect, pce):
    """The kill comes with the first report of a burst, while the rest is on its way."""
    session = connect()
    srp_ids = [session.next_srp_id() for _ in range(60)]
    for srp_id in srp_ids:
        session.send(build.pcinitiate(session.creation(
            srp_id, f"p{srp_id}", plan.VIA_NORTH, color=1, endpoint=f"2001:db8:900::{srp_id}")))
        if srp_id == srp_ids[20]:
            session.report_for(srp_ids[0])
    daemon.kill()
    session.wait_closed()
    daemon.start()
    after = pce.establish()

    assert identities(session) and identities(session).items() <= identities(after).items()
    wanted = [prefix for path in after.paths()
              for prefix in (path.association.endpoint, *path.binding_sids)]
    assert sorted(route.prefix for route in lab.our_routes()) == sorted(wanted)


def test_nothing_is_reported_while_the_store_cannot_take_it(lab, daemon, pce):
    lab.head.run("mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", daemon.state_directory)
    try:
        daemon.start(configuration(STEER + "max-sids 127"))
        session = pce.establish()
        gold = create_paths(session)
        ballast = daemon.state_directory / "ballast"
        space = os.statvfs(daemon.state_directory)
        ballast.write_bytes(bytes(space.f_bavail * space.f_frsize))

        # Large records, of paths that are down, so that few are needed to fill the file.
        lists = build.multipath(*[(1, [plan.UNKNOWN_SID] * 80)] * 30)
        srp_ids = [session.next_srp_id() for _ in range(8)]
        with Traffic(lab, gold) as traffic:
            session.pause_reading()
            session.send(*(build.pcinitiate(session.creation(
                srp_id, f"p{srp_id}", lists, color=srp_id, endpoint=plan.SOUTH))
                for srp_id in srp_ids))
            daemon.wait_log("cannot write .*No space left")
            traffic.wait_for("north")
        stored = store.count(store_file(daemon), "paths")
        reported = daemon.json("show", "pce")[0]["sent"]["PCRpt"] - 1
        assert reported == stored < 2 + len(srp_ids)
        assert any("cannot write its store" in each["message"] for each in complaints(daemon))
        assert "srhead_store_failing 1" in daemon.text("metrics").splitlines()

        ballast.unlink()
        wait_until(lambda: daemon.json("show", "pce")[0]["sent"]["PCRpt"] == 3 + len(srp_ids),
                   "the reports that waited")
        assert daemon.json("show", "kernel")["store_failure"] is None
        daemon.stop()
    finally:
        lab.head.run("umount", "--lazy", daemon.state_directory)


@pytest.mark.parametrize("content", [None, b"damaged"])
def test_a_start_without_a_store_routes_on_a_full_file_system(lab, daemon, content):
    lab.head.run("mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", daemon.state_directory)
    try:
        if content:
            store_file(daemon).write_bytes(content)
        ballast = daemon.state_directory / "ballast"
        space = os.statvfs(daemon.state_directory)
        ballast.write_bytes(bytes(space.f_bavail * space.f_frsize))
        daemon.start(configuration(STEER + explicit_policy("gold", 100, plan.VIA_NORTH)))
        assert lab.probe().took(plan.VIA_NORTH)

        daemon.configure(configuration(STEER + explicit_policy("gold", 100, plan.VIA_SOUTH)))
        assert "the store cannot be written" in daemon.run("--timeout", 10, "reload").stderr
        assert lab.probe().took(plan.VIA_SOUTH)

        ballast.unlink()
        daemon.wait_log("is written again")
        daemon.stop()
        assert store.count(store_file(daemon), "paths") == 1
    finally:
        lab.head.run("umount", "--lazy", daemon.state_directory)


@pytest.mark.parametrize("way", ["north", "south"])
def test_a_change_that_a_kill_left_half_done_is_finished(lab, daemon, connect, way):
    """Both metrics hold a route then, and the store may name either."""
    session = connect(STEER)
    with Traffic(lab, create_paths(session)) as traffic:
        if way == "south":
            move_paths(session, "south")
        daemon.kill()
        right = lab.head.route(plan.SERVER_NET)
        other = plan.VIA_SOUTH if way == "north" else plan.VIA_NORTH
        metric = sum(plan.METRICS) - right.metric
        lab.head.ip(f"route add {plan.SERVER_NET} encap seg6 mode encap segs {','.join(other)} "
                    f"dev {plan.DEVICE} proto {plan.PROTOCOL} metric {metric}")
        with written(lab) as writes:
            daemon.start()
        traffic.wait_for(way)
    assert writes == [("delete", plan.SERVER_NET)]
    assert lab.head.routes(plan.SERVER_NET, protocol=plan.PROTOCOL) == [right]


def test_a_start_removes_what_is_ours_and_unwanted_and_nothing_else(lab, daemon, connect, pce):
    silver = explicit_policy("silver", 200, plan.VIA_SOUTH)
    session = connect(STEER + silver + f"steer {RUNTIME_PREFIX} color 200 endpoint {plan.TAIL}")
    with Traffic(lab, create_paths(session)) as traffic:
        daemon.stop()
        lab.head.ip(
            f"route add 2001:db8:77::/64 dev {plan.DEVICE} proto {plan.PROTOCOL} metric 10",
            f"route add blackhole 10.77.0.0/16 proto {plan.PROTOCOL} metric 500 table 9",
            f"route add 2001:db8:78::/64 encap seg6 mode encap segs {plan.NORTH_END} dev north "
            "metric 10")
        with written(lab) as writes:
            daemon.start(configuration(STEER))
        traffic.wait_for("north")

    assert sorted(writes) == [("delete", prefix) for prefix in sorted([
        "10.77.0.0/16", "2001:db8:77::/64", RUNTIME_PREFIX,
        *session.find("silver-fixed").binding_sids])]
    assert lab.head.route("2001:db8:78::/64")
    assert sorted(identities(pce.establish())) == ["four", "gold"]


def test_restored_paths_wait_for_their_pce_and_then_expire(lab, daemon, connect, pce):
    create_paths(connect(STEER))
    daemon.kill()
    pce.close()
    started_at = time.monotonic()
    daemon.start(configuration(STEER + "state-timeout 1"))
    wait_until(lambda: not lab.our_routes(), "the state timeout")
    assert time.monotonic() - started_at > 0.99


def overwrite(file):
    file.write_bytes(b"not a store\n" * 1000)


def truncate(file):
    os.truncate(file, 6000)


def flip_a_bit(file):
    file.write_bytes(file.read_bytes().replace(b"gold", b"golf"))


@pytest.mark.parametrize("damage", [overwrite, truncate, flip_a_bit])
def test_a_damaged_store_is_set_aside_and_the_routes_stay(lab, daemon, connect, damage):
    with Traffic(lab, create_paths(connect(STEER))) as traffic, nothing_written(lab):
        daemon.kill()
        damage(store_file(daemon))
        evidence = store_file(daemon).read_bytes()
        daemon.start()
        daemon.wait_log(r"store is damaged \(.+\).* set aside as store.damaged")
        daemon.wait_log("5 routes .* stay until the state timeout")
        traffic.wait_for("north")

        # The empty store that took its place must not pass for the truth.
        daemon.restart(kill=True)
        traffic.wait_for("north")
    assert (daemon.state_directory / "store.damaged").read_bytes() == evidence


def test_after_damage_a_pce_claims_its_routes_and_the_rest_expire(lab, daemon, connect, pce):
    session = connect(STEER)
    lost = session.create("lost", plan.VIA_SOUTH, color=7, endpoint=plan.SOUTH)
    gold = create_paths(session)
    with Traffic(lab, gold) as traffic:
        daemon.kill()
        overwrite(store_file(daemon))
        daemon.start()
        session = pce.establish()
        assert not session.paths()
        four = session.create("four", plan.VIA_NORTH4, color=100, endpoint=plan.TAIL4)
        session.create("gold", plan.VIA_NORTH, color=100, endpoint=plan.TAIL,
                       tlvs=build.binding(gold.binding_sids[0]))
        assert four.binding_sids != lost.binding_sids, "traffic to that SID would be misled"
        assert lab.probe(via=[*lost.binding_sids, plan.TAIL_DT6]).took(plan.VIA_SOUTH)

        daemon.reload(configuration(STEER + "state-timeout 1"))
        wanted = {plan.SERVER_NET, plan.TAIL, plan.TAIL4, *gold.binding_sids, *four.binding_sids}
        wait_until(lambda: {route.prefix for route in lab.our_routes()} == wanted,
                   "the state timeout")
        traffic.wait_for("north")


def test_a_newer_store_is_refused_and_nothing_is_touched(lab, daemon, connect):
    with Traffic(lab, create_paths(connect(STEER))) as traffic, nothing_written(lab):
        daemon.stop()
        store.set_format(store_file(daemon), 1000)
        files = {file: file.read_bytes() for file in daemon.state_directory.iterdir()}
        daemon.start(wait=False)
        daemon.wait_log(r"from a newer version .*format 1000")
        assert daemon.wait_exit() == 1
        assert {file: file.read_bytes() for file in daemon.state_directory.iterdir()} == files
        traffic.wait_for("north")


@pytest.mark.parametrize("shared", ["state_directory", "socket", None])
def test_a_second_daemon_refuses_to_start(lab, daemon, connect, shared):
    """With a store of its own, it would take the first one's routes for left-overs."""
    session = connect(STEER)
    second = Daemon(lab.head)
    if shared:
        setattr(second, shared, getattr(daemon, shared))
    try:
        with Traffic(lab, create_paths(session)), nothing_written(lab):
            second.start(wait=False)
            second.wait_log("another (srheadd|daemon)")
            assert second.wait_exit() == 1
    finally:
        second.close()
    move_paths(session, "south")
    assert daemon.json("show", "pce")[0]["sessions"] == 1


def fill(daemon, connect):
    session = connect(STEER + explicit_policy("silver", 200, plan.VIA_SOUTH))
    create_paths(session)
    daemon.run("steer", "add", RUNTIME_PREFIX, "color", 100, "endpoint", plan.TAIL, "table", 77)
    daemon.run("sid", "add", plan.SOUTH_END, "node", plan.SOUTH)
    return session


def assert_only_the_file_is_left(daemon):
    assert [policy["name"] for policy in daemon.json("show", "policy")] == ["silver"]
    assert [entry["source"] for entry in daemon.json("show", "steer")] == ["configuration"]
    assert [entry["source"] for entry in daemon.json("show", "sid")] == ["binding"]


def test_flush_empties_a_running_daemon_and_tells_the_pce(lab, daemon, connect, pce):
    foreign = lab.head.routes(protocol=3)
    session = fill(daemon, lambda extra: connect(extra + "nai-resolution on"))
    flush(daemon)
    assert not lab.our_routes() and lab.head.routes(protocol=3) == foreign
    for path in session.paths():
        session.wait_removed(path)
    with refused(19, 3):
        session.update(session.wait(Report, lambda report: report.removed), plan.VIA_SOUTH)
    assert lab.probe().took([])

    daemon.reload()
    assert_only_the_file_is_left(daemon)
    assert lab.probe(plan.TAIL).took(plan.VIA_SOUTH)
    daemon.restart(kill=True)
    assert_only_the_file_is_left(daemon)


def test_flush_without_a_daemon_leaves_the_system_as_it_was(lab, daemon, connect):
    def system():
        return lab.head.routes(), lab.head.devices(), lab.head.ip("sr tunsrc show")

    before = system()
    fill(daemon, connect)
    daemon.kill()
    assert system() != before
    flush(daemon)
    assert system() == before
    daemon.start()
    assert_only_the_file_is_left(daemon)


def test_a_delegation_outlives_a_restart(daemon, connect, pce):
    create_paths(connect())
    pce.close()
    daemon.restart(kill=True)
    assert candidate(daemon, "gold")["delegated_to"] == "main"
