"""Liveness: a list that breaks beyond its first SID loses its traffic, and later gets it back."""

import re
import signal
import time

import pytest

from lab import configuration, plan, wait_until
from lab.doctor import complaints
from lab.liveness import (FAST, GOLD, STEER, black_hole, figures, policy, repair, rounds_pass,
                          wait_state)
from lab.policies import VRF_TABLE, add_vrf, shown, underlay_route
from labpce import Report

BACKUP = policy(plan.VIA_NORTH, plan.VIA_SOUTH)


def wait_way(lab, segments):
    wait_until(lambda: lab.probe().took(segments), f"traffic to take {segments}")


def sockets(lab):
    with lab.head.entered(), open("/proc/thread-self/net/raw6") as table:
        return len(table.readlines()) - 1


def test_nothing_is_probed_unless_it_is_configured(lab, daemon):
    others = "decapsulation-check off\nicmp-relay off\n"
    daemon.start(configuration(others + policy(plan.VIA_NORTH, plan.VIA_SOUTH, liveness="")))
    assert figures(daemon) == [None, None]
    assert sockets(lab) == 0
    daemon.reload(configuration(others + BACKUP))
    wait_state(daemon, "alive", "alive")
    assert sockets(lab) > 0


def test_traffic_leaves_a_black_hole_for_the_backup_and_returns(lab, daemon, connect):
    session = connect(BACKUP)
    wait_state(daemon, "alive", "alive")
    with lab.stream() as stream:
        stream.wait_for(plan.VIA_NORTH)
        black_hole(lab.north)
        stream.wait_for(plan.VIA_SOUTH)
        session.wait_lsp("gold-c0", lambda report: not report.up)
        assert session.wait_lsp("gold-c1", lambda report: report.rro).rro == plan.VIA_SOUTH
    assert stream.lost > 0 and not stream.unsteered
    dead = daemon.json("show", "policy", "gold")[0]["candidates"][0]
    assert (dead["state"], dead["cause"]) == ("down", "dead")

    with lab.stream() as stream:
        repaired_at = time.monotonic()
        repair(lab.north)
        assert stream.wait_for(plan.VIA_NORTH).sent_at - repaired_at >= 0.3
    stream.assert_hitless()
    session.wait_lsp("gold-c0", lambda report: report.up)


def test_a_dead_backup_is_passed_over(lab, daemon):
    direct = [plan.TAIL_DT6]
    daemon.start(configuration(policy(plan.VIA_NORTH, plan.VIA_SOUTH, direct)))
    wait_state(daemon, "alive", "alive", "alive")
    black_hole(lab.south)
    wait_state(daemon, "alive", "dead", "alive")
    with lab.stream() as stream:
        black_hole(lab.north)
        stream.wait_for(direct)
    assert not stream.ways["south"]


def test_the_weight_of_a_dead_list_moves_to_the_others(lab, daemon):
    lists = "; ".join(f"segments {' '.join(each)}" for each in (plan.VIA_NORTH, plan.VIA_SOUTH))
    lab.head.sysctl({"net.ipv6.fib_multipath_hash_policy": 1})
    daemon.start(configuration(policy(options=f"candidate both {{ {lists} }}")))
    wait_state(daemon, "alive", "alive")
    assert set(lab.spread(flows=40)) == {tuple(plan.VIA_NORTH), tuple(plan.VIA_SOUTH)}
    black_hole(lab.north)
    wait_until(lambda: lab.spread(flows=40) == {tuple(plan.VIA_SOUTH): 40}, "all to go south")


@pytest.mark.parametrize("options, way", [("drop-upon-invalid", None), ("", "tail")])
def test_without_a_backup_traffic_is_dropped_or_routed_plainly(lab, daemon, options, way):
    daemon.start(configuration(policy(plan.VIA_NORTH, options=options)))
    wait_state(daemon, "alive")
    black_hole(lab.north)
    wait_until(lambda: lab.probe(timeout=0.1).way == way, f"traffic to leave by {way}")
    assert lab.probe().delivered == (way is not None)
    repair(lab.north)
    wait_way(lab, plan.VIA_NORTH)


def test_a_flapping_path_is_held_ever_longer(lab, daemon):
    daemon.start(configuration(BACKUP))
    wait_state(daemon, "alive", "alive")
    with lab.stream(rate=100) as stream:
        for hold_time in (0.3, 0.6, 1.2):
            black_hole(lab.north)
            stream.wait_for(plan.VIA_SOUTH)
            repaired_at = time.monotonic()
            repair(lab.north)
            assert stream.wait_for(plan.VIA_NORTH).sent_at - repaired_at >= hold_time


def test_flaps_within_the_hold_time_move_no_traffic(lab, daemon):
    daemon.start(configuration(policy(plan.VIA_NORTH, plan.VIA_SOUTH,
                                      liveness="liveness { interval 50; hold-time 30000 }")))
    wait_state(daemon, "alive", "alive")
    black_hole(lab.north)
    wait_way(lab, plan.VIA_SOUTH)
    with lab.stream(rate=100) as stream, lab.head.route_changes() as changes:
        for _ in range(2):
            repair(lab.north)
            held = wait_state(daemon, "holding", "alive")[0]
            black_hole(lab.north)
            wait_state(daemon, "dead", "alive")
    stream.assert_hitless()
    assert not changes and held["hold_ms"] > 30000


def test_a_default_covers_the_pces_paths_of_its_colors(lab, daemon, connect):
    session = connect(f"liveness color 100 to 199 {{ {FAST} }}\n{STEER}")
    session.create("gold", plan.VIA_NORTH, **GOLD)
    session.create("plain", plan.VIA_NORTH, color=200, endpoint=plan.TAIL)
    wait_state(daemon, "alive", None)
    black_hole(lab.north)
    assert not session.wait_lsp("gold", lambda report: not report.up).rro
    assert session.find("plain").up
    repair(lab.north)
    assert session.wait_lsp("gold", lambda report: report.up).rro == plan.VIA_NORTH


def test_with_probe_first_a_new_path_waits_for_its_probe(lab, daemon, connect):
    session = connect(f"liveness default {{ {FAST}; probe-first }}\n{STEER}")
    black_hole(lab.north)
    with lab.stream() as stream:
        assert not session.create("gold", plan.VIA_NORTH, **GOLD).up
        wait_state(daemon, "dead")
    assert not stream.lost and not stream.ways["north"]
    repair(lab.north)
    session.wait_lsp("gold", lambda report: report.up)
    assert lab.probe().took(plan.VIA_NORTH)


def test_with_probe_first_the_old_segments_forward_until_the_new_answer(lab, daemon, connect):
    session = connect(f"liveness default {{ {FAST}; probe-first }}\n{STEER}")
    session.create("gold", plan.VIA_NORTH, **GOLD)
    session.wait_lsp("gold", lambda report: report.up)
    black_hole(lab.south)
    with lab.stream() as stream:
        report = session.update("gold", plan.VIA_SOUTH)
        assert (report.ero, report.rro) == (plan.VIA_SOUTH, plan.VIA_NORTH)
        wait_state(daemon, "dead", "alive")
        assert not stream.ways["south"]
        repair(lab.south)
        stream.wait_for(plan.VIA_SOUTH)
    stream.assert_hitless()
    session.wait_lsp("gold", lambda report: report.rro == plan.VIA_SOUTH)


def test_restarts_reloads_and_a_stopped_daemon_declare_nothing_dead(lab, daemon, pce):
    def with_interval(interval):
        return configuration(policy(plan.VIA_NORTH, plan.VIA_SOUTH,
                                    liveness=f"liveness {{ interval {interval}; multiplier 6 }}"))

    def stand_still():
        daemon.signal(signal.SIGSTOP)
        time.sleep(1.5)
        daemon.signal(signal.SIGCONT)

    # Probes are then on their way whenever the daemon is disturbed. The multiplier leaves room
    # for netem's own delay to vary on a loaded machine.
    lab.north.run("tc", "qdisc", "add", "dev", "tail", "root", "netem", "delay", "300ms")
    daemon.start(with_interval(50))
    session = pce.establish()
    with lab.stream(rate=100) as stream, lab.head.route_changes() as changes:
        for disturb in (stand_still, daemon.reload, lambda: daemon.reload(with_interval(40)),
                        daemon.restart, lambda: daemon.restart(kill=True)):
            disturb()
            assert [each["failures"] for each in rounds_pass(daemon, 15)] == [0, 0]
    stream.assert_hitless()
    assert not changes
    assert all(event.up for event in session.events if isinstance(event, Report) and event.plsp_id)


def test_a_restart_does_not_send_traffic_back_into_a_black_hole(lab, daemon):
    daemon.start(configuration(BACKUP))
    wait_state(daemon, "alive", "alive")
    black_hole(lab.north)
    wait_way(lab, plan.VIA_SOUTH)
    with lab.stream() as stream:
        daemon.restart(kill=True)
        wait_state(daemon, "dead", "alive")
        repair(lab.north)
        stream.wait_for(plan.VIA_NORTH)
    stream.assert_hitless()


def test_without_cap_net_raw_paths_stay_up_and_the_log_says_why(lab, daemon):
    daemon.start(configuration(BACKUP), prefix=("setpriv", "--bounding-set", "-net_raw"))
    daemon.wait_log("CAP_NET_RAW")
    time.sleep(1.3)  # beyond the time that a first probe is given, and a retry
    assert [each["state"] for each in figures(daemon)] == ["unknown", "unknown"]
    assert "CAP_NET_RAW" in figures(daemon)[0]["trouble"]
    assert lab.probe().took(plan.VIA_NORTH)
    assert sum("probes need CAP_NET_RAW" in line for line in daemon.log) == 1


@pytest.mark.parametrize("cure", ["throw", "table"])
def test_a_vrf_whose_way_the_probes_do_not_take_is_named(lab, daemon, cure):
    def file(place):
        return configuration(BACKUP.replace(STEER, f"{STEER} {place}"), address=None)

    def wait_causes(*causes):
        wait_until(lambda: shown(daemon, "gold")["warning_causes"] == [*causes], f"{causes}")

    add_vrf(lab)
    lab.head.ip(underlay_route("add", "north", VRF_TABLE))
    daemon.start(file("vrf red"))
    wait_way(lab, plan.VIA_NORTH)
    wait_causes()

    # The IGP goes round a link that keeps its carrier and loses all.
    lab.head.ip(f"route replace {plan.NORTH_LOCATOR} via {plan.TAIL_TO_HEAD} metric 20")
    lab.head.run("tc", "qdisc", "add", "dev", "north", "root", "netem", "loss", "100%")
    wait_causes("vrf-unprobed")
    assert not lab.probe(timeout=0.1).delivered

    if cure == "throw":
        finding, = (each for each in complaints(daemon) if "liveness cannot" in each["message"])
        assert plan.NORTH_END in finding["message"] and "throw route" in finding["fix"]
        lab.head.ip(f"route add throw {plan.NORTH_END} vrf red")
    else:
        daemon.reload(file(f"table {VRF_TABLE}"))
    wait_way(lab, plan.VIA_NORTH)
    wait_causes()


def test_round_trip_jitter_and_loss_are_shown(lab, daemon):
    lab.north.run("tc", "qdisc", "add", "dev", "tail", "root", "netem", "delay", "120ms", "10ms")
    daemon.start(configuration(BACKUP))
    slow, quick = rounds_pass(daemon, 10)
    assert slow["state"] == "alive" and slow["jitter_usec"] > 0
    assert slow["rtt_usec"] > max(110000, quick["rtt_usec"])
    black_hole(lab.north)
    slow, quick = wait_state(daemon, "dead", "alive")
    assert slow["lost"] >= 3 and slow["failures"] == 1

    def metric(name):
        pattern = rf'^srhead_list_{name}{{.*candidate="[^"]*c0".*}} (\S+)$'
        return float(re.search(pattern, metrics, re.MULTILINE)[1])

    metrics = daemon.text("metrics")
    assert metric("alive") == 0 and metric("probes_lost_total") >= 3
    assert metric("rtt_seconds") > 0.11 and metric("jitter_seconds") > 0
    assert re.search("round trip .*, jitter ", daemon.text("show", "policy", "gold"))
