"""What following IS-IS costs, with FRR's own isisd and a generated database."""

import select
import subprocess
import time
from contextlib import closing, contextmanager
from statistics import median
from typing import Any, Iterator, NamedTuple

from lab import frr10, netlink, plan, program, wait_until

from . import programs
from .flooding import DEGREE, Network
from .programs import PATIENCE, Daemon, cpu_time, require
from .rig import Rig, Run
from .table import Row, limit, paired, seconds

_IPV6_ROUTE_GROUP = 1 << 10
_PERIOD = 0.5  # the follower's pause
_USERS = 10

_ISISD = """\
router isis bench
 is-type level-2-only
 net 49.0001.0000.0000.0001.00
 lsp-gen-interval 1
exit
interface isis0
 ipv6 router isis bench
 isis network point-to-point
 no isis three-way-handshake
exit
"""


class _Change(NamedTuple):
    delay: float  # from the LSP to the first route that changes
    window: float  # until the daemon is surely done
    cpu: float  # the daemon's, in that window
    idle_cpu: float  # the same in a window of that length, with no change


@contextmanager
def _flooded(rig: Rig, size: int) -> Iterator[tuple[frr10.Router, Network]]:
    def listed(what: str) -> str:
        return router.vty("isisd", f"show isis {what}")

    rig.node.ip("link add isis0 up type veth peer isis1", "link set isis1 up",
                "address add fe80::1/64 dev isis0 nodad")
    with (closing(frr10.Router(rig.node, ("mgmtd", "zebra", "isisd"), _ISISD)) as router,
          closing(Network(rig.node, "isis1", size)) as network):
        router.start()
        wait_until(lambda: " Up " in listed("neighbor"), "an adjacency", 60)
        for _ in range(5):
            network.flood_all()
            if f" {size + 1} LSPs" in listed("database"):
                break
        yield router, network


@contextmanager
def _following(rig: Rig, router: frr10.Router, network: Network, others: int,
               probing: bool) -> Iterator[tuple[Daemon, subprocess.Popen[Any]]]:
    """The first policies pass link 0 of router 1. The others pass all other links in turn."""
    def policy(index: int) -> str:
        place = DEGREE + (0 if index < _USERS else 1 + index % (links - 1))
        nai = " ".join(network.addresses(*divmod(place % links, DEGREE)))
        return (f"policy p{index} {{ color {index + 1}; endpoint {plan.TAIL}\n"
                f"candidate c {{ segments {plan.NORTH_END} adjacency {nai} {plan.TAIL_DT6} }} }}\n")

    def ready() -> bool:
        time.sleep(1)
        return (daemon.records(command="show igp")[0]["locators"] == network.size
                and daemon.records(command="show kernel")[0]["settled"])

    links = network.size * DEGREE
    text = "endpoint-route off\n" + ("" if probing else "decapsulation-check off\n")
    text += "".join(map(policy, range(_USERS + others)))
    with programs.daemon(rig.node, programs.configuration(text)) as daemon:
        daemon.start()
        daemon.wait_ready()
        with programs.running(rig.node.spawn, program("srheadctl"), "-s", daemon.socket, "follow",
                              "isis", router.directory / "isisd.vty") as follower:
            wait_until(ready, "the whole database", PATIENCE)
            require(not daemon.records(command="show policy", state="down", brief=True),
                    "some NAIs did not resolve")
            yield daemon, follower
    rig.clear()


def _renumber(rig: Rig, daemon: Daemon, network: Network) -> _Change:
    with rig.node.entered():
        monitor = netlink.Netlink(groups=_IPV6_ROUTE_GROUP)
    with monitor:
        began, cpu = time.monotonic(), daemon.cpu()
        network.renumber(1, 0)
        require(select.select([monitor.socket], [], [], 60)[0], "no route changed")
        delay = time.monotonic() - began
    time.sleep(_PERIOD / 2)
    window, between = time.monotonic() - began, daemon.cpu()
    time.sleep(window)
    change = _Change(delay, window, between - cpu, daemon.cpu() - between)
    require(network.sid(1, 0) in daemon.records(command="show policy", color=_USERS)[0]["paths"][0],
            "the path did not follow its SID")
    return change


def _idle(run: Run, title: str, processes: dict[str, subprocess.Popen[Any]]) -> Iterator[Row]:
    """A slow guest polls less often, so the native share comes from the cost of one poll."""
    window = max(2, 60 * min(run.options.scale, 1))
    before = {name: cpu_time(process) for name, process in processes.items()}
    time.sleep(window)
    used = {name: cpu_time(process) - before[name] for name, process in processes.items()}
    polls = max(1, (window - sum(used.values())) / _PERIOD)
    for name, cpu in used.items():
        native = cpu / polls / run.factor
        yield Row(f"Following {title}, nothing changes: CPU share of {name}", f"{cpu / window:.1%}",
                  f"in native time {seconds(native)} a poll, or {native / _PERIOD:.2%}")


def isis(run: Run, rig: Rig) -> Iterator[Row]:
    """following isisd with 1,000 routers and 10,000 adjacencies"""
    def changes(daemon: Daemon) -> list[_Change]:
        run.quiesce()
        return [_renumber(rig, daemon, network) for _ in range(min(2 * run.repeat - 1, 5))]

    def unprobed(count: int) -> list[_Change]:
        """Probes of the other paths' SIDs would go on all the time, and cost more than a change."""
        with _following(rig, router, network, count, False) as (daemon, _):
            return changes(daemon)

    def cost(made: list[_Change]) -> float:
        return median(each.cpu for each in made)

    size, others = max(run.scaled(1000), DEGREE + 1), run.scaled(10_000)
    with _flooded(rig, size) as (router, network):
        with _following(rig, router, network, 0, False) as (daemon, follower):
            run.quiesce()
            yield from _idle(run, f"{size:,} routers and {size * DEGREE:,} adjacencies",
                             {"the follower": follower, "isisd": router.processes["isisd"],
                              "the daemon": daemon.process})
        rounds = [(unprobed(others), unprobed(0)) for _ in range(run.long_repeat)]
        with _following(rig, router, network, others, True) as (daemon, _):
            probed = [each for _ in range(run.long_repeat) for each in changes(daemon)]

    pairs = [(cost(among), cost(alone)) for among, alone in rounds]
    delays = [each.delay for among, alone in rounds for each in among + alone]
    delays += [each.delay for each in probed]
    yield paired(f"One SID of {_USERS} paths changes, among {others:,} paths over other links, "
                 "with no probes: the daemon's CPU", "alone", pairs, ("≤", 1.5))
    yield paired("The same with probes, as by default", "as long without a change",
                 [(each.cpu, each.idle_cpu) for each in probed], ("≤", 1.5))
    yield Row("The daemon's CPU share with those probes, while nothing changes",
              f"{median(each.idle_cpu / each.window for each in probed):.1%}")
    yield limit(f"From the LSP to the route change, worst of {len(delays)}", max(delays), 2,
                reference=f"median: {seconds(median(delays))}")
