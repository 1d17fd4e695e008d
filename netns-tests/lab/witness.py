"""Sends traffic while faults happen, and holds what it sees against a model.

A round is a datagram into each entry of the model, and one of each plain flow. A plain flow needs
no route of ours: there is one that the client itself sends by each first SID, and one of the VPN.
A step is what happens between two moments at which the kernel equals the model.
"""

import functools
import itertools
import socket
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from . import netlink, plan
from .model import REENTRY, Content, Entry, Fate, Model, Place, content_of, place_of
from .network import Lab
from .objects import IDS, objects
from .packets import read_srh
from .routes import NextHop, Route, read_route
from .traffic import Observer, Trace
from .waiting import wait_until

VPN = "the VPN"
PATIENCE = 120.0

_PAUSE = 0.05
_ROUTE_GROUPS = 1 << 6 | 1 << 10
_SO_RCVBUFFORCE = 33
_NHA_ID, _NHA_ENCAP = 1, 8

_read_route = functools.lru_cache(maxsize=1 << 12)(read_route)

Round = dict[Entry | str, Trace]


class Violation(AssertionError):
    """Its text begins with the name of the check."""


def _fate(trace: Trace) -> Fate:
    return tuple(trace.segments) if trace.way else None


@dataclass
class _Step:
    models: list[Model]
    routes: list[Route]  # ours, when it began
    rounds: list[Round]
    removed: set[Place] = field(default_factory=set)

    def possible(self) -> list[Model]:
        """The daemon may hear of two changes in either order."""
        sids = self.models[0].ways
        ways = [{model.ways[sid] for model in self.models} for sid in sids]
        vpn = {model.vpn for model in self.models}
        colors = {model.colors for model in self.models} | (vpn if len(vpn) > 1 else set())
        first, last = self.models[0], self.models[-1]
        same = (first.policies, first.current) == (last.policies, last.current)
        return [replace(model, ways=dict(zip(sids, counts)), vpn=has_vpn, colors=has_colors)
                for model, has_vpn, has_colors, *counts
                in itertools.product([first] if same else [first, last], vpn, colors, *ways)]

    def lost(self, flow: str) -> bool:
        return any(not each[flow].delivered for each in self.rounds)


class Witness:
    """`flows` has the options of Observer.flow for each plain flow, and `vrf` those for a VRF's."""

    def __init__(self, lab: Lab, model: Model, flows: dict[str, dict[str, Any]],
                 vrf: dict[str, Any]) -> None:
        self.lab, self.model, self.patience = lab, model, PATIENCE
        self.counts: Counter[str] = Counter()
        self._observer = Observer(lab, capacity=1024)  # for a neighbor's whole queue
        self._flows: dict[Entry | str, Callable[[], Trace]] = {
            name: self._observer.flow(**options) for name, options in flows.items()}
        for entry in model.entries:
            options = {"via": [entry.prefix, plan.TAIL_DT6]} if entry.kind == "binding" else {}
            if entry.host:
                self._flows[entry] = self._observer.flow(entry.host,
                                                         **(vrf if entry.service else options))
        with lab.head.entered():
            self._monitor = netlink.Netlink(groups=_ROUTE_GROUPS)
        self._monitor.socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 16 << 20)
        self.still = threading.RLock()  # No datagram is sent by itself while this is held.
        self._step = _Step([], [], [])
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> "Witness":
        self.begin()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        self._monitor.close()
        self._observer.__exit__()

    def _run(self) -> None:
        while not self._stopping.wait(_PAUSE):
            self._round()

    def _round(self) -> Round:
        with self.still:
            traces = {name: send() for name, send in self._flows.items()}
            self._observer.collect()
            self._step.rounds.append(traces)
        return traces

    def routes(self) -> list[Route]:
        """Ours. One that shows only the number of its nexthop object is given that next hop."""
        channel = self.lab.head.netlink
        routes = [_read_route(body) for family in (socket.AF_INET6, socket.AF_INET)
                  for body in channel.dump(netlink.NEWROUTE, bytes([family]) + bytes(11))
                  if body[5] in plan.PROTOCOLS]
        lists = {}
        for body in channel.dump(netlink.NEWNEXTHOP, bytes(8)):
            found = netlink.attributes(body, 8)
            if (number := netlink.number(found[_NHA_ID])) in IDS and _NHA_ENCAP in found:
                lists[number] = read_srh(netlink.attributes(found[_NHA_ENCAP])[1][4:])
        return [replace(route, next_hops=[NextHop(segments=lists[route.nexthop_object])])
                if route.nexthop_object in lists and not route.segments else route
                for route in routes]

    # What a fault tells

    def begin(self) -> None:
        """Forgets what has happened so far, and waits until all is as the model has it."""
        self._wait_for_kernel()
        with self.still:
            self._monitor.drain()
            self._next_step(self._wait_for_traffic())

    def passes(self) -> None:
        """The network is as the model has it now, and plain traffic gets to feel that."""
        if self.model != self._step.models[-1]:
            self._step.models.append(self.model.copy())
        self._round()

    @contextmanager
    def removing(self, places: Iterable[Place]) -> Iterator[None]:
        with self.still:
            self._step.removed.update(places)
            yield
            self._round()

    def settle(self, barrier: Callable[[], None] | None = None) -> None:
        """Ends a step. `barrier` returns when the daemon has heard of all that happened."""
        self.passes()
        self._wait_for_kernel()
        if barrier:
            barrier()
            self._wait_for_kernel()
        with self.still:
            last = self._wait_for_traffic()
            possible = self._step.possible()
            for entry in self._flows:
                if isinstance(entry, Entry):
                    self._judge_traffic(entry, possible)
            self._judge_writes(possible)
            self._next_step(last)

    def _next_step(self, last: Round) -> None:
        self._observer.traces.clear()
        self._step = _Step([self.model.copy()], self.routes(), [last])

    # The checks

    def _wait(self, check: str, differences: Callable[[], list[str]]) -> None:
        found: list[str] = []

        def agrees() -> bool:
            found[:] = differences()
            return not found

        try:
            wait_until(agrees, timeout=self.patience)
        except TimeoutError:
            raise Violation("\n  ".join([f"{check}: it stays unlike the model", *found])) from None

    def _wait_for_kernel(self) -> None:
        wanted = {place: [content] for place, content in self.model.routes().items()}

        def differences() -> list[str]:
            held: dict[Place, list[Content]] = defaultdict(list)
            routes = self.routes()
            for route in routes:
                held[place_of(route)].append(content_of(route))
            unused = objects(self.lab) - {route.nexthop_object for route in routes}
            return [*(f"nexthop object {number} has no route" for number in unused),
                    *(f"{place} has {held.get(place)}, not {wanted.get(place)}"
                      for place in held.keys() | wanted.keys()
                      if held.get(place) != wanted.get(place))]

        self._wait("kernel", differences)

    def _is_right(self, flow: Entry | str, trace: Trace) -> bool:
        if isinstance(flow, str):
            return bool(trace.delivered) == bool(self.model.vpn if flow == VPN
                                                 else self.model.ways[flow])
        return _fate(trace) in self.model.fates(flow) and trace.delivered == bool(trace.way)

    def _wait_for_traffic(self) -> Round:
        """What waits for a neighbor has arrived too, once a later round has."""
        self._wait("traffic", lambda: [f"{flow}: {trace}" for flow, trace in self._round().items()
                                       if not self._is_right(flow, trace)])
        return self._step.rounds[-1]

    def _may_lose(self, entry: Entry, possible: list[Model]) -> bool:
        """Whether plain traffic lost packets on a way that this entry's traffic depended on."""
        first = self._step.models[0]
        lists = first.active(entry.policy)[1] or sum(
            first.policies[entry.policy].candidates.values(), [])
        flows = [each[0] for each in lists]
        if entry.service and not all(model.holds(entry) for model in possible):
            flows.append(VPN)
        return any(map(self._step.lost, flows))

    def _judge_traffic(self, entry: Entry, possible: list[Model]) -> None:
        step, drops = self._step, self.model.policies[entry.policy].drops
        fates = set().union(*(model.fates(entry) for model in possible))
        bare: set[Fate] = set()  # what the removal of our routes leaves, until their repair
        if entry.place in step.removed:
            bare = {None if model.is_backed(entry) and entry.backstop not in step.removed
                    else model.behind(entry) for model in possible}
        if (Place(entry.place.table, REENTRY) in step.removed
                and any(model.reenters(entry) for model in possible)):
            bare.add(None)

        for trace in (each[entry] for each in step.rounds[1:]):
            fate = _fate(trace)
            self.counts["steered datagrams"] += 1
            if fate in bare - fates and trace.delivered == bool(trace.way):
                what = "lost" if fate is None else "leaked" if drops else "routed plainly"
                self.counts[f"{what} until a repair"] += 1
            elif fate is not None and fate not in fates:
                leak = drops or (entry.service and fate[-1:] != (entry.service,))
                raise Violation(f"{'leak' if leak else 'way'}: {entry}: {trace}")
            elif trace.delivered > bool(trace.way):
                raise Violation(f"way: {entry}: {trace}")
            elif not trace.delivered:
                if not self._may_lose(entry, possible):
                    raise Violation(f"loss: plain traffic lost nothing, but {entry}: {trace}")
                self.counts["lost with plain ones"] += 1
            elif drops and fate == (entry.service,) and step.models[0].colors:
                self.counts["ahead of a new colored route's steering"] += self.model.colors

    def _judge_writes(self, possible: list[Model]) -> None:
        """Rounds can miss a moment without a route, but the kernel's notifications cannot."""
        step = self._step
        lasting = set.intersection(*(set(model.routes()) for model in possible)) - step.removed
        metrics: dict[Place, set[int]] = defaultdict(set)
        for route in step.routes:
            metrics[place_of(route)].add(route.metric)

        for kind, body in self._monitor.notifications():
            if body[5] not in plan.PROTOCOLS:
                continue
            route = _read_route(body)
            place, reentry = place_of(route), Place(route.table, REENTRY)
            if kind == netlink.NEWROUTE:
                metrics[place].add(route.metric)
                if route.segments[:1] == [REENTRY] and not (metrics[reentry]
                                                            or reentry in step.removed):
                    raise Violation(f"gap: {place} came before the re-entry SID")
            else:
                metrics[place].discard(route.metric)
                if place in lasting and not metrics[place]:
                    raise Violation(f"gap: {place} had no route for a moment")
