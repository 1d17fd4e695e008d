"""A reload applies the difference and nothing else; a bad file changes nothing."""

import signal

import pytest

from lab import configuration, plan, wait_until
from lab.scenario import (
    EAGER, STEER, Traffic, candidate, create_paths, explicit_policy, identities, move_paths,
    nothing_written, pce_block, written,
)
from labpce import Close, Report

BLOCK, HOST = "2001:db8:901::/48", "2001:db8:901::1"
STEER_BLOCK = f"steer {BLOCK} color 200 endpoint {plan.TAIL}\n"
SILVER = explicit_policy("silver", 200, plan.VIA_SOUTH)
BASE = STEER + STEER_BLOCK + SILVER


def file(extra=BASE, **options):
    return configuration(extra, **{"pce": EAGER} | options)


@pytest.fixture
def session(daemon, pce):
    daemon.start(file())
    session = pce.establish()
    create_paths(session)
    session.skip()
    return session


@pytest.fixture
def traffic(lab, session):
    with Traffic(lab, session.find("gold")) as streams:
        yield streams


def reported(session):
    """The names in the reports since the last call."""
    session.settle()
    names = [report.name for report in session.pending(Report)]
    session.skip()
    return names


def test_the_same_file_in_other_words_changes_nothing(lab, daemon, session, traffic):
    with nothing_written(lab):
        daemon.reload()
        daemon.reload(file("# a comment\n" + SILVER.upper().replace("SILVER", "silver").replace(
            "FIXED", "fixed") + STEER_BLOCK + STEER))
        daemon.reload(daemon.text("show", "config"))
        traffic.wait_for("north")
    assert reported(session) == []


def test_only_the_policy_that_changed_is_written_and_reported(lab, daemon, session, traffic):
    before = identities(session)
    with lab.stream(HOST) as stream, written(lab) as writes:
        daemon.reload(file(STEER + STEER_BLOCK + explicit_policy("silver", 200, plan.VIA_NORTH)))
        assert lab.head.route(BLOCK).segments == plan.VIA_NORTH
        stream.wait_for(plan.VIA_NORTH)
    stream.assert_hitless()
    assert {prefix for _, prefix in writes} == {BLOCK, *session.find("silver-fixed").binding_sids}
    assert reported(session) == ["silver-fixed"]
    assert identities(session) == before


def test_policies_and_steering_come_and_go(lab, daemon, session, traffic):
    silver_sid, = session.find("silver-fixed").binding_sids
    with written(lab) as writes:
        daemon.reload(file(STEER))
    assert sorted(writes) == [("delete", BLOCK), ("delete", silver_sid)]
    assert reported(session) == ["silver-fixed"] and not session.find("silver-fixed")

    with written(lab) as writes:
        daemon.configure(file())
        daemon.signal(signal.SIGHUP)
        silver = session.wait_lsp("silver-fixed", lambda report: report.up)
    assert sorted(writes) == [("add", BLOCK), ("add", *silver.binding_sids)]
    assert lab.probe(HOST).took(plan.VIA_SOUTH)


def test_a_prefix_moves_between_policies_without_a_gap(lab, daemon, session):
    """Renaming a policy makes its path a new one, while the old one still has the traffic."""
    with lab.stream(HOST, rate=500) as stream:
        daemon.reload(file(BASE.replace("silver", "bronze")))
        stream.wait_for(plan.VIA_SOUTH)
        with written(lab) as writes:
            daemon.reload(file(STEER + STEER_BLOCK.replace("color 200", "color 100")))
        stream.wait_for(plan.VIA_NORTH)
    stream.assert_hitless()
    assert [verb for verb, prefix in writes if prefix == BLOCK] == ["add", "delete"]


def test_a_new_encapsulation_is_a_hitless_change(lab, daemon, session, traffic):
    daemon.reload(file(BASE + "encapsulation reduced"))
    assert lab.head.route(plan.SERVER_NET).action == "encap.red"
    daemon.reload(file())
    traffic.wait_for("north")


def test_run_time_entries_stay_unless_the_file_takes_their_place(lab, daemon, session):
    other, host = "2001:db8:902::/48", "2001:db8:902::1"
    daemon.run("steer", "add", other, "color", 100, "endpoint", plan.TAIL)
    with lab.stream(host) as stream:
        with nothing_written(lab):
            daemon.reload()
        daemon.reload(file(BASE + STEER_BLOCK.replace(BLOCK, other)))
        stream.wait_for(plan.VIA_SOUTH)
    stream.assert_hitless()

    daemon.restart(file(), kill=True)
    assert lab.probe(host).took([])


def test_a_pce_is_added_and_another_removed(lab, daemon, listen, session, traffic):
    block = pce_block("backup", plan.PCE_B)
    listener = listen(plan.PCE_B)
    with nothing_written(lab):
        daemon.reload(file(BASE + block))
        backup = listener.establish()
        assert reported(session) == []

        daemon.reload(file(BASE + block, address=None))
        session.wait(Close)
        backup.wait_lsp("gold", lambda report: report.delegated)
    move_paths(backup, "south")
    traffic.wait_for("south")


def test_a_session_is_reopened_only_for_what_an_open_says(lab, daemon, pce, session, traffic):
    with nothing_written(lab):
        daemon.reload(file(BASE + "state-timeout 900; log-level notice",
                           pce="precedence 5; max-paths 10"))
        assert reported(session) == []

        daemon.reload(file(pce="keepalive 10"))
        session.wait(Close)
        second = pce.establish()
        daemon.reload(file(BASE + "max-sids 4", pce="keepalive 10"))
        third = pce.establish()
    assert (second.open.keepalive, third.open.max_sids) == (10, 4)
    assert identities(third) == identities(session) and third.find("gold").delegated


def test_new_timeouts_apply_to_a_pce_that_is_gone_already(lab, daemon, pce, session):
    """In an outage, an operator can buy time."""
    def timeouts(redelegation, state):
        daemon.reload(file(BASE + f"redelegation-timeout {redelegation}; state-timeout {state}"))

    with Traffic(lab, session.find("gold")) as traffic, nothing_written(lab):
        pce.close()
        daemon.wait_log("session down")
        timeouts(0, 100)
        daemon.wait_log("2 orphaned")
        assert candidate(daemon, "gold")["expires_ms"] < 100_000
        timeouts(0, 1000)
        assert 900_000 < candidate(daemon, "gold")["expires_ms"] < 1000_000
        timeouts(0, "infinity")
        assert candidate(daemon, "gold")["expires_ms"] is None
        traffic.wait_for("north")
    timeouts(0, 1)
    wait_until(lambda: not lab.head.routes(plan.TAIL4, protocol=plan.PROTOCOL), "the state timeout")


def test_a_bad_file_changes_nothing_and_its_error_reaches_the_caller(lab, daemon, session, traffic):
    session.create("taken-fixed", plan.VIA_SOUTH, color=300, endpoint=plan.TAIL)
    session.skip()
    missing = daemon.directory / "missing.pem"
    running = daemon.text("show", "config")

    # Each would also take away all that the running file has.
    with nothing_written(lab):
        for text, cause in [
            (file("stear ::/0 color 1"), r'srhead.conf:7:1: "stear" is not a statement'),
            (file("policy half { color 1"), "srhead.conf:"),
            ("", "headend"),
            (b"\x00\xff\xfe" * 50, "srhead.conf"),
            (file("", pce=f"tls {{ certificate {missing}; key {missing}; ca {missing} }}"),
             "missing.pem"),
            (file(explicit_policy("taken", 5, plan.VIA_NORTH)), "a PCE has a path named"),
        ]:
            result = daemon.reload(text, check=False)
            assert result.returncode == 1 and cause in result.stderr, result.stderr

        daemon.config_file.unlink()
        daemon.skip_log()
        daemon.signal(signal.SIGHUP)
        daemon.wait_log("reload refused, nothing changed: .*No such file")
        traffic.wait_for("north")
    assert daemon.text("show", "config") == running
    assert reported(session) == []


def test_the_last_of_many_signals_wins(lab, daemon, session, traffic):
    draft = daemon.directory / "draft"
    for color in range(201, 231):
        draft.write_text(file(BASE + explicit_policy(f"p{color}", color, plan.VIA_SOUTH)))
        draft.replace(daemon.config_file)
        daemon.signal(signal.SIGHUP)
    session.wait_lsp("p230-fixed", lambda report: report.up)
    assert sorted(identities(session)) == ["four", "gold", "p230-fixed", "silver-fixed"]
