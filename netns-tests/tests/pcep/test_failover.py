"""Several PCEs, and what becomes of a path when one goes: RFC 8231 §5.7 and RFC 8281 §6."""

import time

import pytest

from lab import configuration, plan, wait_until
from lab.scenario import (
    EAGER, STEER, Traffic, candidate, create_paths, identities, move_paths, nothing_written,
    pce_block,
)
from labpce import Close, Report, Request, State, build, refused

BACKUP = pce_block("backup", plan.PCE_B, "precedence 200")
COMPUTED = f"""
policy gold {{
    color 100; endpoint {plan.TAIL}
    candidate computed {{ preference 200; dynamic }}
    candidate fallback {{ preference 100; segments {' '.join(plan.VIA_SOUTH)} }}
}}
"""


@pytest.fixture
def pair(daemon, pce, listen):
    """pair(extra) starts the daemon, and gives sessions with the main PCE and its backup."""
    def start(extra="", open_message=None):
        backup = listen(plan.PCE_B)
        daemon.start(configuration(BACKUP + STEER + extra, pce=EAGER))
        return pce.establish(open_message), backup.establish()

    return start


def is_delegated(report):
    return report.delegated


def delegations(session):
    """The names of the paths that were ever reported to this session as delegated."""
    return {event.name for event in session.events if isinstance(event, Report) and event.delegated}


def test_every_pce_gets_the_reports_and_only_the_maker_has_the_say(lab, pair):
    main, backup = pair()
    assert create_paths(main).delegated
    move_paths(main, "south")

    seen = backup.wait_lsp("gold", lambda report: report.rro == plan.VIA_SOUTH)
    assert seen.created and not seen.srp_id
    for request in (lambda: backup.update("gold", plan.VIA_NORTH), lambda: backup.delete("gold"),
                    lambda: backup.adopt("gold")):
        with refused(19, 1):
            request()
    assert identities(backup) == identities(main)
    assert not delegations(backup)
    assert lab.probe().took(plan.VIA_SOUTH)

    main.delete("gold")
    backup.wait_removed("gold")


@pytest.mark.parametrize("statement, identifier", [
    ("", plan.HEAD), ('speaker-entity-id "edge 7"', "edge 7"),
])
def test_every_pce_is_told_the_same_speaker_entity_id(pair, statement, identifier):
    assert [session.open.speaker_id for session in pair(statement)] == [identifier.encode()] * 2


def test_a_configured_path_goes_to_the_most_preferred_pce_that_is_up(lab, daemon, listen):
    """The file lists them in the opposite order, and they come up in that order."""
    addresses = {30: plan.PCE, 20: plan.PCE_B, 10: plan.PCE_C}
    worst, middle, best = map(listen, addresses.values())
    blocks = "".join(pce_block(f"pce{precedence}", address, f"precedence {precedence}")
                     for precedence, address in addresses.items())
    daemon.start(configuration(blocks + STEER + COMPUTED, address=None))
    holder = worst.establish()
    holder.wait_lsp("gold-computed", is_delegated)
    holder.update("gold-computed", plan.VIA_NORTH)

    with lab.stream() as stream, nothing_written(lab):
        for better in (middle, best):
            former, holder = holder, better.establish()
            assert holder.wait_lsp("gold-computed", is_delegated).rro == plan.VIA_NORTH
            former.wait_lsp("gold-computed", lambda report: not report.delegated)
            with refused(19, 1):
                former.update("gold-computed", plan.VIA_SOUTH)
            stream.wait_for(plan.VIA_NORTH)
    stream.assert_hitless()
    assert delegations(holder) == {"gold-computed"}


def test_a_pce_that_is_back_within_the_redelegation_timeout_keeps_its_paths(lab, pair, pce):
    main, backup = pair()
    with Traffic(lab, create_paths(main)) as traffic:
        with nothing_written(lab):
            main.drop()
            again = pce.establish()
            traffic.wait_for("north")
        assert identities(again) == identities(main)
        move_paths(again, "south")
        traffic.wait_for("south")
    backup.settle()
    assert not delegations(backup)


def test_the_backup_takes_over_after_the_redelegation_timeout(lab, pair, pce, listen):
    main, backup = pair("redelegation-timeout 1")
    with Traffic(lab, create_paths(main)) as traffic:
        with nothing_written(lab):
            lost_at = time.monotonic()
            pce.close()
            backup.wait_lsp("gold", is_delegated)
            assert time.monotonic() - lost_at > 0.99
        move_paths(backup, "south")
        traffic.wait_for("south")

        # RFC 8281 §6: a path that a PCE made is never taken from a PCE that is there.
        returned = listen().establish()
        with refused(19, 1):
            returned.update("gold", plan.VIA_NORTH)
        assert identities(returned) == identities(main) and not delegations(returned)
        assert backup.find("gold").delegated
        traffic.wait_for("south")


def test_a_pce_that_falls_silent_is_replaced_when_its_dead_timer_ends(lab, pair):
    main, backup = pair("redelegation-timeout 0", build.open_message(keepalive=1, dead_timer=2))
    with Traffic(lab, create_paths(main)) as traffic, nothing_written(lab):
        main.stop_keepalives()
        assert main.wait(Close).reason == 2
        backup.wait_lsp("gold", is_delegated)
        traffic.wait_for("north")


def test_the_state_timeout_removes_what_a_pce_made_and_falls_back_on_the_file(lab, connect, pce):
    session = connect(STEER + COMPUTED + "redelegation-timeout 1; state-timeout 2")
    session.wait_lsp("gold-computed", is_delegated)
    session.update("gold-computed", plan.VIA_NORTH)
    four = session.create("four", plan.VIA_NORTH4, color=100, endpoint=plan.TAIL4)

    with lab.stream() as stream:
        lost_at = time.monotonic()
        pce.close()
        stream.wait_for(plan.VIA_SOUTH)
    stream.assert_hitless()
    first_south = next(trace for trace in stream.traces if trace.way == "south")
    assert first_south.sent_at - lost_at > 1.5
    wait_until(lambda: not {plan.TAIL4, *four.binding_sids} & {
        route.prefix for route in lab.our_routes()}, "the routes of the expired path to go")


def test_with_an_infinite_state_timeout_an_orphan_waits_for_any_pce(lab, daemon, pce, listen):
    daemon.start(configuration(BACKUP + STEER + "redelegation-timeout 0; state-timeout infinity"))
    with Traffic(lab, create_paths(pce.establish())) as traffic, nothing_written(lab):
        pce.close()
        daemon.wait_log("2 orphaned")
        orphan = candidate(daemon, "gold")
        assert (orphan["delegated_to"], orphan["expires_ms"]) == (None, None)
        listen(plan.PCE_B).establish().wait_lsp("gold", is_delegated)
        traffic.wait_for("north")


def test_adoption_stops_the_state_timeout_of_that_orphan_alone(lab, daemon, connect):
    session = connect(STEER + "state-timeout 2")
    gold = create_paths(session)
    session.create("spare", plan.VIA_SOUTH, color=200, endpoint=plan.TAIL)

    with Traffic(lab, gold) as traffic:
        assert not session.update("gold", [], delegate=False).delegated
        assert session.adopt("gold").delegated
        assert not session.update("spare", [], delegate=False).delegated
        with refused(19, 1):
            session.update("spare", plan.VIA_NORTH)
        session.wait_removed("spare")
        assert candidate(daemon, "gold")["expires_ms"] is None
        move_paths(session, "south")
        traffic.wait_for("south")


def test_a_returned_delegation_goes_to_the_backup_at_once(lab, pair):
    main, backup = pair()
    with Traffic(lab, create_paths(main)) as traffic, nothing_written(lab):
        assert not main.update("gold", [], delegate=False).delegated
        backup.wait_lsp("gold", is_delegated)
        traffic.wait_for("north")
    assert delegations(backup) == {"gold"}


def test_the_backup_may_make_a_lost_pces_path_anew_under_its_name(lab, daemon, pair, pce):
    """RFC 8281 §5.3"""
    main, backup = pair()
    gold = create_paths(main)
    with refused(23, 1):
        backup.create("gold", plan.VIA_SOUTH, color=100, endpoint=plan.TAIL)

    with Traffic(lab, gold) as traffic:
        pce.close()
        daemon.wait_log("main: session down")
        anew = backup.create("gold", plan.VIA_SOUTH, color=100, endpoint=plan.TAIL)
        traffic.streams[0].wait_for(plan.VIA_SOUTH)
        traffic.streams[1].wait_for(plan.VIA_SOUTH)
    assert anew.delegated and anew.binding_sids == gold.binding_sids
    assert sorted(path.name for path in backup.paths()) == ["four", "gold"]


def test_an_overloaded_pce_gets_no_delegation_until_it_has_recovered(lab, daemon, pair, pce):
    main, backup = pair("redelegation-timeout 0")
    with Traffic(lab, create_paths(main)) as traffic, nothing_written(lab):
        backup.send(build.overloaded())
        backup.settle()
        pce.close()
        daemon.wait_log("2 orphaned")
        backup.settle()
        assert not delegations(backup)
        assert daemon.json("show", "pce", "backup")[0]["overloaded"]
        assert 0 < candidate(daemon, "gold")["expires_ms"] <= 600_000

        backup.send(build.no_longer_overloaded())
        backup.wait_lsp("gold", is_delegated)
        traffic.wait_for("north")


def test_requests_avoid_an_overloaded_pce_for_as_long_as_it_says(lab, daemon, pair):
    def asked(color):
        return (f"policy p{color} {{ color {color}; endpoint {plan.TAIL}\n"
                "    candidate asked { dynamic { request } } }\n")

    main, backup = pair()
    base = daemon.config_file.read_text()
    main.send(build.overloaded())
    main.settle()
    daemon.reload(base + asked(100))
    backup.reply(backup.wait(Request), plan.VIA_SOUTH)
    main.wait_lsp("p100-asked", lambda report: report.state == State.ACTIVE)
    assert lab.probe().took(plan.VIA_SOUTH)

    backup.send(build.overloaded())
    backup.settle()
    overloaded_at = time.monotonic()
    main.send(build.overloaded(1))
    daemon.reload(base + asked(100) + asked(200))
    assert main.wait(Request).color == 200
    assert time.monotonic() - overloaded_at > 0.99
    assert not backup.pending(Request)
