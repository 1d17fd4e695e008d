"""The stated limits, and peers that flood, stall or never read."""

import os
import re
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from lab import configuration, plan, wait_until
from lab.scenario import EAGER, STEER, Traffic, create_paths, move_paths, nothing_written, pce_block
from labpce import Close, Keepalive, Report, build, refused

KIB, MIB = 1 << 10, 1 << 20
GROWTH_MAX = 4 * MIB
LOG_BURST, LOG_PER_SECOND = 500, 100
CLIENTS_MAX = 32

# What ASan keeps of freed memory would count as the daemon's.
NO_QUARANTINE = {"ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":quarantine_size_mb=0"}
NOTIFICATIONS = build.pcntf(build.notification_object(99, 1)) * 500


@pytest.fixture
def beside(lab, daemon, pce, listen):
    """beside(statements) gives the session of a PCE that will misbehave, and of a good one."""
    def start(statements="", open_message=None):
        # Small socket buffers, so that it is soon the daemon that has to hold the bytes.
        for node in (lab.head, lab.pce):
            node.sysctl({f"net.ipv4.tcp_{side}mem": "4096 16384 65536" for side in "rw"})
        good = listen(plan.PCE_B)
        daemon.start(configuration(STEER + pce_block("good", plan.PCE_B, "keepalive 1"),
                                   pce=f"{EAGER}; {statements}"), environment=NO_QUARANTINE)
        return pce.establish(open_message), good.establish()

    return start


def memory(daemon):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(re.search(r"RssAnon:\s*(\d+)", status)[1]) * KIB


def assert_served(session, traffic):
    """Its keepalives come, as its dead timer of 4 s demands, and its requests are carried out."""
    session.skip()
    session.wait(Keepalive, timeout=4)
    move_paths(session, "south")
    traffic.wait_for("south")


@contextmanager
def flooding(session, data):
    """Sends without pause while the block runs. Gives a list with the size of each write."""
    stopping, sent = threading.Event(), []

    def flood():
        while not stopping.is_set():
            session.send(data, timeout=60)
            sent.append(len(data))

    thread = threading.Thread(target=flood)
    thread.start()
    try:
        yield sent
    finally:
        stopping.set()
        thread.join()


def stop_reading_and_ask_until_blocked(session):
    """Each request is small, and its report large."""
    path = session.create("n" * 255, plan.VIA_NORTH, color=7, endpoint=plan.NORTH)
    session.pause_reading()
    confirmations = build.pcupd(*[session.change(9, path, [], pst=None)] * 500)
    with pytest.raises((TimeoutError, ConnectionError)):
        for _ in range(1000):
            session.send(confirmations, timeout=0.5)


def test_each_pce_has_its_own_limit_of_paths(lab, beside):
    def create(session, color):
        return session.create(f"p{color}", plan.VIA_NORTH, color=color, endpoint=plan.TAIL)

    limited, other = beside("max-paths 2")
    create(limited, 1)
    create(limited, 2)
    with nothing_written(lab), refused(19, 6):
        create(limited, 3)
    assert limited.update("p1", plan.VIA_SOUTH).up
    assert create(other, 4).up

    # Nor does the limit give way to a path that is handed over.
    other.update("p4", [], delegate=False)
    with refused(19, 6):
        limited.adopt("p4")
    limited.delete("p2")
    assert create(limited, 3).up


def test_returning_delegations_makes_no_room_under_max_paths(beside):
    """Whether the paths are left as orphans, or go to another PCE."""
    limited, other = beside("max-paths 2")
    for color in (1, 2):
        path = limited.create(f"p{color}", plan.VIA_NORTH, color=color, endpoint=plan.TAIL)
        limited.update(path, [], delegate=False)
    other.wait_lsp("p2", lambda report: report.delegated)
    other.update("p1", [], delegate=False)
    with refused(19, 6):
        limited.create("p3", plan.VIA_NORTH, color=3, endpoint=plan.TAIL)
    assert limited.adopt("p1").delegated
    other.delete("p2")
    assert limited.create("p3", plan.VIA_NORTH, color=3, endpoint=plan.TAIL).up


def test_requests_for_all_paths_do_not_multiply_by_the_orphans(daemon, beside):
    full, maker = beside("max-paths 1")
    maker.send(build.pcinitiate(*(
        maker.creation(maker.next_srp_id(), f"p{n}", [], color=n, endpoint=plan.TAIL)
        for n in range(1, 51))))
    maker.settle()
    maker.send(build.pcupd(*(maker.change(maker.next_srp_id(), path, [], delegate=False)
                             for path in maker.paths())))
    maker.settle()
    full.settle()

    full.skip()
    asks = [build.srp(n, control=True, pst=None) + build.lsp(0, delegate=False) + build.ero()
            for n in range(100, 140)]
    full.send(build.pcupd(*asks[:20]), *map(build.pcupd, asks[20:]))
    full.settle()
    assert sorted(report.srp_id for report in full.pending(Report)) == list(range(100, 140))


def test_a_name_may_have_255_bytes(lab, daemon, session, pce):
    with nothing_written(lab), refused(24, 1):
        session.create("n" * 256, plan.VIA_NORTH, color=100, endpoint=plan.TAIL)
    daemon.wait_log("256 bytes; the limit is 255")
    session.create("n" * 255, plan.VIA_NORTH, color=100, endpoint=plan.TAIL)
    daemon.restart(kill=True)
    assert pce.establish().find("n" * 255).up


def test_a_pce_that_floods_costs_bounded_memory_and_holds_up_no_other(lab, daemon, beside):
    rude, good = beside()
    gold = create_paths(good)
    before = memory(daemon)
    padded = build.pcntf(build.notification_object(99, 1, build.tlv(65000, bytes(30000))))
    with Traffic(lab, gold) as traffic:
        with flooding(rude, NOTIFICATIONS + build.keepalive() * 500 + padded * 20) as sent:
            assert_served(good, traffic)
            wait_until(lambda: sum(sent) > 2 * GROWTH_MAX, "the flood", timeout=60)
            assert memory(daemon) - before < GROWTH_MAX
    rude.settle()


def test_a_pce_that_asks_and_never_reads_is_no_longer_read(lab, daemon, beside):
    deaf, good = beside()
    gold = create_paths(good)
    before = memory(daemon)
    stop_reading_and_ask_until_blocked(deaf)
    with Traffic(lab, gold) as traffic:
        assert_served(good, traffic)
    shown, = daemon.json("show", "pce", "main")

    # The batch that crosses the limit is answered whole: up to 2,500 reports of 600 bytes.
    assert shown["state"] == "up" and 256 * KIB <= shown["queued_bytes"] < 2 * MIB
    assert memory(daemon) - before < GROWTH_MAX + shown["queued_bytes"]


def test_a_pce_that_is_behind_gets_the_last_state_and_no_backlog(lab, daemon, beside):
    slow, busy = beside()
    name = "n" * 255
    path = busy.create(name, plan.VIA_NORTH, color=100, endpoint=plan.TAIL)
    slow.wait_lsp(name)
    slow.pause_reading()

    # Errors are the cheapest way to fill its queue; each is far smaller than the limit.
    unknown = build.pcupd(*[slow.change(9, 4711, [], pst=None)] * 1000)
    while daemon.json("show", "pce", "main")[0]["queued_bytes"] < 256 * KIB:
        slow.send(unknown * 5)
    for segments in [plan.VIA_SOUTH, plan.VIA_NORTH] * 10 + [plan.VIA_SOUTH]:
        busy.update(path, segments)

    slow.skip()
    slow.resume_reading()
    slow.wait_lsp(name, lambda report: report.rro == plan.VIA_SOUTH, timeout=60)
    assert len(slow.pending(Report)) == 1


def test_a_pce_that_reads_nothing_for_a_dead_timer_is_dropped(lab, daemon, beside):
    deaf, good = beside("keepalive 1; dead-timer 2")
    with Traffic(lab, create_paths(good)) as traffic:
        stop_reading_and_ask_until_blocked(deaf)
        daemon.wait_log("main: session down: the PCE has read nothing for 2 s")
        traffic.wait_for("north")
    good.settle()


def test_a_pce_that_stalls_in_a_message_meets_its_dead_timer(lab, beside):
    stalling, good = beside(open_message=build.open_message(keepalive=1, dead_timer=2))
    with Traffic(lab, create_paths(good)) as traffic:
        stalling.stop_keepalives()
        stalling.send(build.message(12, bytes(100), length=65532))
        assert_served(good, traffic)
        assert stalling.wait(Close).reason == 2


def test_the_log_rate_is_limited_and_the_loss_is_counted(daemon, session):
    start, before = time.monotonic(), len(daemon.log)
    session.send(NOTIFICATIONS * 6)

    # Chatter has an allowance of its own, and leaves room for a warning.
    session.settle()
    daemon.wait_log("sent PCErr 19/3")

    def logged():
        return sum("received PCNtf" in line for line in daemon.log[before:])

    def confessed():
        return sum(map(int, re.findall(r"(\d+) log lines suppressed", "\n".join(daemon.log))))

    wait_until(lambda: logged() + confessed() == 3000, "every line to be logged or counted")
    assert logged() <= LOG_BURST + LOG_PER_SECOND * (time.monotonic() - start + 1)


def test_a_log_that_nobody_reads_does_not_stop_the_daemon(lab, daemon, pce):
    daemon.configure(configuration(STEER))
    process = lab.head.spawn(*daemon.command, stderr=subprocess.PIPE, pipesize=4096)
    session = pce.establish()
    session.send(NOTIFICATIONS)
    create_paths(session)
    assert lab.probe().took(plan.VIA_NORTH)
    process.terminate()
    process.communicate(timeout=30)
    assert process.returncode == 0


def test_idle_control_clients_are_limited_and_hold_up_no_pce(lab, daemon, session):
    with ExitStack() as clients:
        for _ in range(CLIENTS_MAX):
            clients.enter_context(socket.socket(socket.AF_UNIX)).connect(str(daemon.socket))
        assert "too many clients" in daemon.run("show", "pce", check=False).stderr
        create_paths(session)
    wait_until(lambda: daemon.run("show", "pce", check=False).returncode == 0, "a free place")
