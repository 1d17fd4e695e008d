"""How fast paths are programmed, beside the floor, `ip -batch` and FRR's pathd."""

import time
from collections import defaultdict
from statistics import median

from lab import netlink, plan

from . import programs
from .programs import EAST, NORTH, SOUTH, require
from .rig import policies, route_body
from .table import Row, longest_silence, paired, rate, seconds, verdict

LOW, HIGH = plan.METRICS


def burst(run, rig):
    """10,000 policies created, updated and deleted"""
    count = run.scaled(10_000)
    north, south = policies(count, NORTH), policies(count, SOUTH)
    steps = (("create", "add", LOW, NORTH, [north]), ("update", "update", HIGH, SOUTH, [south]),
             ("delete", "delete", HIGH, SOUTH, []))
    times, shares = defaultdict(list), []

    def by_hand(name, write):
        for verb, operation, metric, way, outcome in steps:
            times[name, verb].append(write(operation, metric, policies(count, way)))
            rig.check(*outcome)

    for _ in range(run.repeat):
        by_hand("floor", rig.floor)
        with rig.session() as session:
            for verb, _, _, way, outcome in steps:
                result = session.timed(verb, verb, count, way)
                times["daemon", verb].append(result["seconds"])
                shares.append(result["cpu"] / result["seconds"])
                rig.check(*outcome)
        by_hand("ip", rig.ip_batch)

    for verb, *_ in steps:
        title, ours = f"{verb.capitalize()} {count:,} policies", times["daemon", verb]
        yield paired(title, "floor", [*zip(ours, times["floor", verb])],
                     ("≤", 1.4 if verb == "create" else 1.25))
        yield paired(title, "`ip -batch`", [*zip(ours, times["ip", verb])],
                     ("≤", 0.5) if verb == "create" else None)
    yield Row("The load generator's CPU time, as a share of those times", f"{median(shares):.1%}")


def _pathd_burst(rig, count, failures):
    """The time of the first of two tries that pathd finishes, or None. Notes those that fail."""
    for _ in range(2):
        with programs.pathd(rig.node) as pce:
            rig.run.quiesce()
            result = pce.attempt("create", count)
        if result["answers"] == count and result["errors"] == 0:
            return result["seconds"]
        failures.append(f"{result['answers']:,} of {count:,}" + (
            f" with {result['errors']} errors" if result["errors"] else ""))
    return None


def _pathd_largest(run, rig, failures):
    largest = None
    for count in sorted({run.scaled(each) for each in (100, 300, 1000, 3000, 10_000)}
                        if not run.options.smoke else {10}):
        if not _pathd_burst(rig, count, failures):
            break
        largest = count
    return largest


def pathd(run, rig):
    """paths a second, against pathd at the largest burst that it finishes"""
    failures, times, theirs = [], [], []
    largest = _pathd_largest(run, rig, failures)
    count = largest or run.scaled(1000)
    for _ in range(run.repeat):
        with rig.session() as session:
            times.append([session.timed("small burst", "create", count, first=first)["seconds"]
                          for first in (0, count)])
            rig.check(policies(2 * count))
        theirs.append(largest and _pathd_burst(rig, count, failures))

    for which, each in zip(("first", "second"), zip(*times)):
        title = f"Paths a second in a {which} burst of {count:,}"
        if pairs := [(count / ours, count / other) for ours, other in zip(each, theirs) if other]:
            yield paired(title, "pathd's first", pairs, ("≥", 5), rate)
        else:
            yield Row(title, rate(count / median(each)), "pathd finished no burst", "", "≥ 5",
                      "no reference")
    if failures:
        yield Row("Bursts that pathd left unfinished", "", "answered " + "; ".join(failures))


def latency(run, rig):
    """one request on an idle daemon, against pathd"""
    count, runs, lost = max(3, run.scaled(100)), [], 0
    for _ in range(run.repeat):
        with rig.session() as session:
            ours = session.timed("single requests", "create", count, singly=True)["times"]
            rig.check(policies(count))
        with programs.pathd(rig.node) as pce:
            rig.run.quiesce()
            result = pce.attempt("create", count, singly=True)
        require(result["errors"] == 0 and result["times"], f"pathd took no path: {result}")
        runs.append((ours, result["times"]))
        lost += result["answers"] < count

    for title, pick, target in (("median", median, ("≤", 1 / 3)), ("slowest", max, None),
                                ("fastest", min, None)):
        yield paired(f"One request, {title} of {count}", "pathd",
                     [(pick(ours), pick(theirs)) for ours, theirs in runs], target)
    if lost:
        yield Row("Runs in which pathd stopped answering single requests", "",
                  f"{lost} of {run.repeat}")


def _fail_north(rig, session, label, body, count, *others):
    """Withdraws the route to the first SID, and puts it back. Returns two times for the first."""
    def change(kind, flags):
        session.pce.ask("await", 2 * count, 2 * count)
        began = time.monotonic()
        rig.node.netlink.request(kind, body, netlink.ACK | flags)
        result = session.pce.answer()
        require(result["active"] == count and result["reports"] == 2 * count,
                f"{count} policies should have moved: {result}")
        return result["moved"] - began, result["ended"] - began

    with session.watching(label):
        times = change(netlink.NEWROUTE + netlink.DELETE, 0)
    rig.check(policies(count, SOUTH), *others)
    change(netlink.NEWROUTE, netlink.CREATE)
    return times


def _create_with_backups(session, count):
    session.pce.send("create", count, NORTH)
    session.pce.send("backup", count, SOUTH)


def failover(run, rig):
    """a first hop fails under 10,000 policies with backups"""
    count, body = run.scaled(10_000), route_body(rig.node, plan.NORTH_LOCATOR)
    floors, times = [], []
    for _ in range(run.repeat):
        rig.floor("add", LOW, policies(count))
        floors.append(rig.floor("update", HIGH, policies(count, SOUTH)))
        rig.clear()
        with rig.session() as session:
            _create_with_backups(session, count)
            times.append(_fail_north(rig, session, "failover", body, count))

    moved, reported = zip(*times)
    title = f"A first hop fails under {count:,} policies"
    yield paired(f"{title}: all moved", "floor", [*zip(moved, floors)], ("≤", 1.25))
    yield paired(f"{title}: all reported", "floor", [*zip(reported, floors)])


def affected(run, rig):
    """a first hop fails under 1,000 policies, alone and among 100,000 others"""
    def measure(label, *others):
        return median(_fail_north(rig, session, label, body, count, *others)[1]
                      for _ in range(min(run.repeat, 3)))

    count, rest, pairs = run.scaled(1000), run.scaled(100_000), []
    body = route_body(rig.node, plan.NORTH_LOCATOR)
    for _ in range(run.long_repeat):
        with rig.session() as session:
            _create_with_backups(session, count)
            alone = measure("small failover")
            session.pce.send("create", rest, EAST, first=count)
            among = measure("small failover among many", policies(rest, EAST, count))
        pairs.append((among, alone))
    yield paired(f"{count:,} policies moved and reported, among {rest:,} others", "alone", pairs,
                 ("≤", 1.5))


def steer(run, rig):
    """100,000 prefixes steered into one policy, whose path changes"""
    def ranges(way):
        return policies(1, way), f"steered:0:{count}:{way}"

    def change(session, compat_mode, way):
        rig.node.sysctl({"net.ipv4.nexthop_compat_mode": compat_mode})
        result = session.timed(f"steering changed, mode {compat_mode}", "update", 1, way)
        times[compat_mode].append(result["seconds"])
        rig.node.sysctl({"net.ipv4.nexthop_compat_mode": 1})  # The check reads each route's list.
        rig.check(*ranges(way))

    count, floors, times = run.scaled(100_000), [], {1: [], 0: []}
    statements = "".join(
        f"steer 2001:db8:{0xa000 + (i >> 16):x}:{i & 0xffff:x}::/64 color 100 "
        "endpoint 2001:db8:900::1\n" for i in range(count))
    for _ in range(run.long_repeat):
        rig.floor("add", LOW, *ranges(NORTH))
        floors.append(rig.floor("update", HIGH, *ranges(SOUTH)))
        rig.clear()
        with rig.session(statements) as session:
            session.timed("steering installed", "create", 1)
            change(session, 1, SOUTH)
            change(session, 0, NORTH)
    title = f"A path changes under {count:,} steered prefixes"
    yield paired(title, "floor", [*zip(times[1], floors)], ("≤", 0.1))
    yield paired(f"{title}, `nexthop_compat_mode=0`", "floor", [*zip(times[0], floors)], ("≤", 0.1))


def responsiveness(run):
    """The rows for what was watched during the other measures."""
    def worst(figures):
        return sorted(figures.items(), key=lambda item: -item[1])

    for label, silence in worst(run.silences)[:1]:
        yield longest_silence(f"the PCE ({label})", silence)
    for rank, (label, turn) in enumerate(worst(run.turns)):
        native = turn / run.factor
        if rank == 0 or native > 0.05:
            yield Row(f"Longest turn of the loop, in native time ({label})", seconds(native),
                      f"as measured: {seconds(turn)}", "", "≤ 50 ms", verdict(native <= 0.05))
