"""What the daemon costs when there is much of everything."""

import resource
import subprocess
import time
from pathlib import Path
from statistics import median

from lab import plan, program

from . import programs
from .programs import PATIENCE, require, tool
from .rig import policies
from .speed import LOW
from .table import Row, limit, paired, seconds, size, verdict


def scale(run, rig):
    """the cost of a policy at 100,000 against 10,000"""
    def costs(count):
        floor = rig.floor("add", LOW, policies(count))
        rig.clear()
        with rig.session() as session:
            ours = session.timed(f"create {count}", "create", count)["seconds"]
            rig.check(policies(count))
        return ours / count, floor / count

    few, many = run.scaled(10_000), run.scaled(100_000)
    ours, floors = [], []
    for _ in range(run.long_repeat):
        small, small_floor = map(median, zip(*(costs(few) for _ in range(min(run.repeat, 3)))))
        large, large_floor = costs(many)
        ours.append((large, small))
        floors.append((large_floor, small_floor))
    yield paired(f"Time for a policy at {many:,}", f"at {few:,}", ours, ("≤", 1.3))
    yield paired(f"The floor's time for a policy at {many:,}", f"at {few:,}", floors)


def memory(run, rig):
    """private memory, empty and with 100,000 policies"""
    count = run.scaled(100_000)
    with rig.session() as session:
        empty = session.memory()
        session.pce.send("create", count)
        full, store = session.memory(), session.daemon.store_size()
        rig.check(policies(count))

    growth = {name: (full[name] - empty[name]) / count for name in full}
    yield limit("Anonymous memory when empty", empty["Anonymous"], 2 << 20, size,
                f"private dirty: {size(empty['Private_Dirty'])}")
    yield limit(f"Anonymous memory for each of {count:,} policies", growth["Anonymous"], 640, size,
                f"private dirty, with the mapped store: {size(growth['Private_Dirty'])}; "
                f"store file: {size(store / count)}, {size(store)} in all")


def restart(run, rig):
    """a restart with 100,000 policies in place"""
    count, pairs, written = run.scaled(100_000), [], 0
    for _ in range(run.long_repeat):
        with rig.session() as session:
            install = session.timed(f"create {count}", "create", count)["seconds"]
            with rig.node.route_changes() as changes:
                pairs.append((session.restart("restart", count), install))
            written += len(changes)
            rig.check(policies(count))
    yield paired(f"Restart with {count:,} policies, until the PCE has all reports",
                 "installing them", pairs, ("≤", 1))
    yield limit("Routes written by that restart", written, 0, str)


def _read_slowly(rig, count):
    """Returns the daemon's CPU times to show and to create, and the memory that showing adds."""
    lines, end = 0, b""
    with rig.session() as session:
        began = session.daemon.cpu()
        session.pce.send("create", count)
        creating = session.daemon.cpu() - began
        before = session.memory()["Anonymous"]
        with session.watching("show policy"), \
                session.daemon.request(command="show policy") as connection:
            stalled = session.memory()["Anonymous"]
            cpu = session.daemon.cpu()
            while chunk := connection.recv(1 << 16):
                lines += chunk.count(b"\n")
                end = (end + chunk[-64:])[-64:]
                time.sleep(0.005)
            cpu = session.daemon.cpu() - cpu
    require(lines == count + 1 and b'"done"' in end, f"{lines} lines, ending in {end}")
    return (cpu, creating), stalled - before


def show(run, rig):
    """`show policy` of 100,000 policies to a slow reader"""
    count = run.scaled(100_000)
    pairs, added = zip(*(_read_slowly(rig, count) for _ in range(run.long_repeat)))
    yield paired(f"`show policy` of {count:,} policies: the daemon's CPU time", "creating them",
                 pairs, ("≤", 1))
    yield Row("Memory added while its reader stalls", size(max(added)))


def _percentile(times, share):
    return sorted(times)[min(int(share * len(times)), len(times) - 1)]


def foreign(run, rig):
    """500,000 foreign routes, loaded and churning"""
    count, ours, requests = run.scaled(500_000), run.scaled(1000), max(10, run.scaled(200))
    routes = ("east", str(plan.UNDERLAY_METRIC), f"foreign:0:{count}:0")
    with rig.session() as session:
        session.pce.send("create", ours)
        before = session.memory()["Anonymous"]
        with session.watching("foreign routes loaded"):
            rig.routes("add", *routes)
        with session.watching("foreign routes churning"), programs.running(
                rig.node.spawn, tool("routes"), "churn", *routes, text=True,
                stdin=subprocess.PIPE, stdout=subprocess.PIPE) as churn:
            churn.stdout.readline()
            began, cpu = time.monotonic(), session.daemon.cpu()
            time.sleep(max(0.2, 5 * min(run.options.scale, 1)))
            share = (session.daemon.cpu() - cpu) / (time.monotonic() - began)
            times = session.pce.send("update", min(requests, ours), programs.SOUTH,
                                     singly=True)["times"]
            during = session.memory()["Anonymous"]
            changes = churn.communicate(timeout=PATIENCE)[0]
            require(churn.returncode == 0, "the churn failed")
        rig.check(policies(len(times), programs.SOUTH),
                  policies(ours - len(times), first=len(times)))

        start = session.restart("restart among foreign routes", ours)
        after = session.memory()["Anonymous"]

    # A byte for each route is far less than any record of them would take.
    yield limit(f"Memory added by {count:,} foreign routes, churning or found at a start",
                max(during, after) - before, 500_000, size,
                f"before: {size(before)}; churning: {size(during)}; restarted: {size(after)}")
    yield Row(f"Requests answered during {float(changes):,.0f} foreign changes a second",
              f"{len(times)}; median {seconds(median(times))}, "
              f"99th percentile {seconds(_percentile(times, 0.99))}",
              f"the daemon's CPU for the churn alone: {share:.1%}", "", "all", verdict(True))
    yield Row(f"Restart with {ours:,} policies among those routes", seconds(start))


def _children_cpu():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def parse(run, rig):
    """`srheadd -n` on 100,000 policies against 10,000"""
    def check(count):
        before = _children_cpu()
        with run.profile(f"parse {count}"):
            rig.node.run(program("srheadd"), "-n", "-c", Path(directory, str(count)),
                         timeout=PATIENCE)
            return _children_cpu() - before

    counts = (0, run.scaled(10_000), run.scaled(100_000))
    with programs.scratch() as directory:
        for count in counts:
            Path(directory, str(count)).write_text(programs.configuration("".join(
                f"policy p{i} {{ color 100; endpoint 2001:db8:900::{i >> 16:x}:{i & 0xffff:x}\n"
                f"candidate c {{ segments fc00:0:5::1 fc00:0:8::1 "
                f"fc00:0:9:0:{i >> 16:x}:{i & 0xffff:x}:0:d }} }}\n" for i in range(count))))
        times = [[check(count) for count in counts] for _ in range(run.repeat)]

    empty, _, total = map(median, zip(*times))
    pairs = [(max(many - empty, 1e-6) / counts[2], max(few - empty, 1e-6) / counts[1])
             for _, few, many in times]
    yield paired(f"Parsing, for each of {counts[2]:,} policies ({seconds(total)} in all)",
                 f"at {counts[1]:,}", pairs, ("≤", 1.3))
