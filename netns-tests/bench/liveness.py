"""How soon a broken path is left, and what probing costs. These run on the lab's network."""

import math
import random
import select
import time
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median

from lab import Lab, configuration, netlink, plan, wait_until
from lab.routes import read_route
from lab.topology import local_sid

from . import programs
from .programs import require
from .rig import route_body
from .table import Row, limit, rate, seconds, verdict

_IPV6_ROUTE_GROUP = 1 << 10


@contextmanager
def _probing(lab, policies):
    with programs.daemon(lab.head, configuration(policies, address=None)) as daemon:
        daemon.start()
        daemon.wait_ready()
        yield daemon
    lab.head.ip(f"link delete {plan.DEVICE}")


def _lists(daemon):
    return [each["liveness"] for policy in daemon.records(command="show policy")
            for candidate in policy["candidates"] for each in candidate["lists"]]


def _switch(lab, black_hole):
    """From just before the black hole is made until the route through south is the one in use."""
    with lab.head.entered():
        monitor = netlink.Netlink(groups=_IPV6_ROUTE_GROUP)
    with monitor:
        began = time.monotonic()
        lab.north.netlink.request(netlink.NEWROUTE, black_hole, netlink.ACK | netlink.CREATE)
        while select.select([monitor.socket], [], [], 10)[0]:
            elapsed = time.monotonic() - began
            if any(kind != netlink.NEWROUTE and read_route(body).prefix == plan.TAIL
                   for kind, body in monitor.notifications()):
                return elapsed
    raise programs.Failure("the route did not change")


def switch(run, _):
    """from a black hole in a middle node to the route change"""
    interval, multiplier, times = 50, 3, []
    policy = (f"policy gold {{ color 100; endpoint {plan.TAIL}\n"
              f"candidate north {{ preference 200; segments {' '.join(plan.VIA_NORTH)} }}\n"
              f"candidate south {{ preference 100; segments {' '.join(plan.VIA_SOUTH)} }}\n"
              f"liveness {{ interval {interval}; multiplier {multiplier}; hold-time 100; "
              "max-hold-time 100 } }")
    with closing(Lab()) as lab:
        lab.north.ip(f"route add blackhole {plan.TAIL_LOCATOR} metric 1")
        black_hole = route_body(lab.north, plan.TAIL_LOCATOR)
        with _probing(lab, policy) as daemon, run.profile("switch"):
            for _ in range(max(2, run.scaled(10) * run.repeat)):
                lab.north.ip(f"route delete blackhole {plan.TAIL_LOCATOR} metric 1")
                wait_until(lambda: all(each["state"] == "alive" for each in _lists(daemon))
                           and lab.probe(plan.TAIL).took(plan.VIA_NORTH), "the way through north")
                time.sleep(random.uniform(1, 2) * interval / 1000)
                times.append(_switch(lab, black_hole))
                require(lab.probe(plan.TAIL).took(plan.VIA_SOUTH), "traffic did not move")
    yield limit(f"Liveness at {interval} ms × {multiplier}: black hole to route change, "
                f"worst of {len(times)}", max(times), (interval * multiplier + 20) / 1000,
                reference=f"median: {seconds(median(times))}")


def _sent_north(daemon):
    lines = Path(f"/proc/{daemon.process.pid}/net/dev").read_text().splitlines()
    return next(int(words[10]) for words in map(str.split, lines) if words[0] == "north:")


def _policies(count, lists, interval):
    """North takes every address of fc00:0:5:1::/64 as an End."""
    return f"liveness default {{ interval {interval} }}\n" + "".join(
        f"policy p{i} {{ color 100; endpoint 2001:db8:900::{i >> 16:x}:{i & 0xffff:x}\n"
        f"candidate c {{ segments fc00:0:5:1::{i % lists:x} {plan.TAIL_DT6} }} }}\n"
        for i in range(count))


def _shared_load(lab, count):
    lists, interval = min(count, 10), 100
    with _probing(lab, _policies(count, lists, interval)) as daemon:
        time.sleep(2)  # The last SID is probed too, at first every second.
        began, sent = time.monotonic(), _sent_north(daemon)
        time.sleep(3)
        each = (_sent_north(daemon) - sent) / (time.monotonic() - began) * interval / 1000
        require(all(one["state"] == "alive" for one in _lists(daemon)), "a list is not alive")
    return limit(f"{count:,} policies with the same {lists} lists: probes an interval", round(each),
                 lists, str)


def _probe_load(run, lab, count, interval):
    """Returns whether the probes kept their pace, how many went out in a second, and the rows."""
    policies = _policies(count, count, interval)
    rounds = math.ceil(max(1000, 10_000 * min(run.options.scale, 1)) / interval)
    window, label = rounds * interval / 1000, f"probing at {interval} ms"
    with _probing(lab, policies) as daemon:
        time.sleep(window / 2)  # A list is probed in several forms until one returns.
        with run.profile(label):
            began, cpu, sent = time.monotonic(), daemon.cpu(), _sent_north(daemon)
            time.sleep(window)
            cpu, sent = daemon.cpu() - cpu, _sent_north(daemon) - sent
            elapsed = time.monotonic() - began
        run.note(daemon, None, label)
        lists = _lists(daemon)
    require(sent > 0 and len(lists) == count, "the lists were not probed")

    title, wanted = f"{count:,} lists at {interval} ms", count * 1000 / interval
    dead = sum(each["failures"] > 0 for each in lists)
    unproven = sum(each["received"] == 0 for each in lists)
    carried = sent / elapsed >= 0.95 * wanted
    return carried, sent / elapsed, [
        Row(f"{title}: the daemon's CPU" + ("" if carried else "; this kernel cannot keep up"),
            f"{cpu / elapsed:.0%} for {rate(sent / elapsed)} of {rate(wanted)}",
            f"a probe: {seconds(cpu / sent)}, in native time {seconds(cpu / sent / run.factor)}"),
        Row(f"{title}: declared dead", str(dead), f"never answered: {unproven}", "", "0",
            verdict(dead == unproven == 0))]


def probes(run, _):
    """the CPU cost of 1,000 lists at 100 ms"""
    count = run.scaled(1000)
    with closing(Lab()) as lab:
        lab.north.ip(local_sid("fc00:0:5:1::/64", "End", "tail"))
        yield _shared_load(lab, count)
        carried, sent, rows = _probe_load(run, lab, count, 100)
        yield from rows
        if not carried:
            yield from _probe_load(run, lab, count, 100 * math.ceil(count * 20 / sent))[2]
