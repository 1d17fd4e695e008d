"""Colored BGP routes: how fast they are steered, and what they and the others cost."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import pairwise
from typing import NamedTuple

from lab import bgp, plan

from . import programs
from .programs import NORTH, PATIENCE, require
from .rig import Rig, Run, Session
from .speed import LOW
from .table import Row, limit, longest_silence, paired, size

_PER_UPDATE = 190
_SERVICE_SID = "fc00:0:9::d"
_CONFIGURATION = f"""headend {plan.HEAD}
pce main {{ address 127.0.0.1; keepalive 1; dead-timer 120; report-configured off }}
{bgp.session(statements="hold-time 3", address="127.0.0.1")}
policy gold {{
    color 100; endpoint {plan.TAIL}; endpoint-route off; decapsulation-check off
    candidate only {{ segments fc00:0:{NORTH}::1 fc00:0:8::1 }}
}}
"""


def _colored(count: int) -> bytes:
    prefixes = [f"2001:db8:{0xa000 + (i >> 16):x}:{i & 0xffff:x}::/64" for i in range(count)]
    return b"".join(bgp.announcement(*prefixes[first:first + _PER_UPDATE], sid=_SERVICE_SID, rd=9)
                    for first in range(0, count, _PER_UPDATE))


def _plain(updates: int) -> bytes:
    """One update, with other prefixes each time."""
    update = bgp.announcement(*(f"3fff:0:eeee:{i:x}::/64" for i in range(_PER_UPDATE)), colors=(),
                              sid=_SERVICE_SID, rd=9)
    return b"".join(update.replace(b"\0\0\xee\xee", number.to_bytes(4, "big"))
                    for number in range(updates))


def _poll(condition: Callable[[], bool]) -> None:
    """Seldom, since the one processor is the daemon's too."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        require(time.monotonic() < deadline, "the routes were not taken up")
        time.sleep(0.2)


class _Feed(NamedTuple):
    taken: float
    floor: float
    colored_memory: int
    plain_memory: int
    silence: float


def _feed(run: Run, rig: Rig, count: int, updates: int) -> _Feed:
    def shown(what: str) -> dict:
        return daemon.records(command=f"show {what}")[0]

    def is_steered() -> bool:
        kernel = shown("kernel")
        return kernel["added"] == count and kernel["settled"]

    steered, colored, plain = f"steered:0:{count}:{NORTH}", _colored(count), _plain(updates)
    floor = rig.floor("add", LOW, steered)
    rig.clear()

    with (closing(bgp.Speaker(rig.node, "127.0.0.1")) as peer,
          programs.generator(rig.node.spawn) as pce,
          programs.daemon(rig.node, _CONFIGURATION) as daemon):
        session = Session(run, daemon, pce)
        session.start()
        peer.establish()
        empty = session.memory()["Anonymous"]
        with session.watching("routes without a color"):
            peer.send(plain)
            _poll(lambda: shown("bgp")["updates"] == updates)
        before = session.memory()["Anonymous"]
        with session.watching("colored routes"):
            began = time.monotonic()
            peer.send(colored, bgp.END_OF_RIB)
            _poll(is_steered)
            taken = time.monotonic() - began
        after = session.memory()["Anonymous"]
        require(shown("bgp")["sessions"] == 1 and shown("bgp")["state"] == "up", "BGP went down")
        silence = max(b - a for a, b in pairwise([*peer.keepalives, time.monotonic()]))
    rig.check(steered)
    rig.clear()
    return _Feed(taken, floor, after - before, before - empty, silence)


def colors(run: Run, rig: Rig) -> Iterator[Row]:
    """100,000 colored VPN routes, and 1,000,000 without a color"""
    count, updates = run.scaled(100_000), -(-run.scaled(1_000_000) // _PER_UPDATE)
    rig.routes("add", "east", plan.UNDERLAY_METRIC, f"service:0:{count}:{NORTH}")
    feeds = [_feed(run, rig, count, updates) for _ in range(run.long_repeat)]
    worst = _Feed(*map(max, zip(*feeds)))

    yield paired(f"{count:,} colored routes, from the first update until all are steered", "floor",
                 [(each.taken, each.floor) for each in feeds], ("≤", 2))
    yield limit("Anonymous memory for each of them", worst.colored_memory / count, 400, size)
    yield limit(f"Memory added by {updates * _PER_UPDATE:,} routes without a color",
                worst.plain_memory, 64 << 10, size, "its input buffer: 32 KiB")
    yield longest_silence("the BGP peer", worst.silence)
