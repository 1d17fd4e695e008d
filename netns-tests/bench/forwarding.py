"""Packets a second through a policy, beside a seg6 route that was written by hand."""

import json
from collections.abc import Iterator

from lab import configuration, plan, wait_until

from . import programs
from .programs import PATIENCE, require, tool
from .rig import Rig, Run
from .table import Row, paired, rate

_MAC = "02:00:00:00:00:01"
_SIDS = ["fc00:0:5::1", "fc00:0:8::1", "fc00:0:9::d"]
_BY_HAND = f"{plan.SERVER_NET} metric 5 encap seg6 mode encap segs {','.join(_SIDS)} dev east"
_PAIRS = 5  # for each repetition


def _sent(rig: Rig) -> dict[str, int]:
    links = json.loads(rig.node.run("ip", "-j", "-s", "link").stdout)
    return {link["ifname"]: link["stats64"]["tx"]["packets"] for link in links}


def _rate(rig: Rig, count: int, ways: list[str], sharing: int) -> float:
    """All packets must leave, and by `sharing` of the ways."""
    before = _sent(rig)
    seconds = float(rig.node.run(tool("flood"), "wire", _MAC, str(count), timeout=PATIENCE).stdout)
    after = _sent(rig)
    left = [after[way] - before[way] for way in ways]
    require(sum(left) >= count and sum(each > count // 8 for each in left) == sharing,
            f"of {count} packets, {left} left")
    return count / seconds


def _compare(run: Run, rig: Rig, title: str, ways: list[str], target: float) -> Row:
    count, pairs = max(640, run.scaled(20_000)), []
    for _ in range(_PAIRS * run.repeat):
        with run.profile(f"packets by {' and '.join(ways)}"):
            ours = _rate(rig, count, ways, len(ways))
        rig.node.ip(f"route add {_BY_HAND}")
        pairs.append((ours, _rate(rig, count, ways, 1)))
        rig.node.ip(f"route delete {_BY_HAND}")
    return paired(title, "by hand", pairs, ("≥", target), rate)


def packets(run: Run, rig: Rig) -> Iterator[Row]:
    """packets a second through a policy, with one way and with two"""
    rig.node.ip(f"link add client up address {_MAC} type veth peer name wire", "link set wire up",
                f"sr tunsrc set {plan.HEAD}")
    statements = (f"steer {plan.SERVER_NET} color 100 endpoint {plan.TAIL}\n"
                  f"policy gold {{ color 100; endpoint {plan.TAIL}\n"
                  f"candidate only {{ segments {' '.join(_SIDS)} }} }}")
    with programs.daemon(rig.node, configuration(statements, address=None)) as daemon:
        daemon.start()
        daemon.wait_ready()
        yield _compare(run, rig, "Packets through a policy, one way", ["north"], 0.95)

        rig.node.ip(f"route replace {plan.NORTH_LOCATOR} metric {plan.UNDERLAY_METRIC} "
                    "nexthop via fe80::2 dev north nexthop via fe80::2 dev south")
        wait_until(lambda: rig.node.route(plan.SERVER_NET).segments != _SIDS, "the re-entry SID")
        yield _compare(run, rig, "Packets through a policy, two equal ways",
                       ["north", "south"], 0.8)
