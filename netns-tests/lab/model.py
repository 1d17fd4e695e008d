"""What the head-end should hold and do, worked out from the policies and the network's state."""

from collections import defaultdict
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from . import plan
from .objects import LARGE
from .policies import VRF_TABLE
from .routes import MAIN_TABLE, Route

REENTRY = "fc00:0:1:ffff:ffff:ffff:ffff:ffff"

Segments = tuple[str, ...]
# The segments with which a packet leaves: none for plain routing. None if it does not leave.
Fate = Segments | None
# A route's segment lists, or the word for one that has none.
Content = frozenset[Segments] | str


class Place(NamedTuple):
    table: int
    prefix: str
    backstop: bool = False


def place_of(route: Route) -> Place:
    return Place(route.table, route.prefix, route.metric not in plan.METRICS)


def content_of(route: Route) -> Content:
    if not route.segments:
        return route.action or route.kind
    return frozenset(tuple(hop.segments) for hop in route.next_hops)


@dataclass
class Policy:
    name: str
    color: int
    binding_sid: str
    candidates: dict[str, list[Segments]]  # by symbolic name, the most preferred first
    drops: bool = False
    from_pce: bool = False

    def statement(self) -> str:
        """A PCE's policy gets the one dynamic binding SID that there is."""
        if self.from_pce:
            function = "0x" + self.binding_sid.split(":")[3]
            return f"binding-sid-range {function} {function}\n"
        lines = [f"policy {self.name} {{ color {self.color}; endpoint {plan.TAIL}",
                 f"binding-sid {self.binding_sid}; endpoint-route off",
                 "drop-upon-invalid" * self.drops]
        for rank, (name, lists) in enumerate(self.candidates.items()):
            lines.append(f"candidate {name.removeprefix(self.name + '-')} {{")
            lines += [f"segment-list {{ segments {' '.join(each)} }}" for each in lists]
            lines.append(f"preference {200 - rank} }}")
        return "\n".join([*lines, "}\n"])


class Entry(NamedTuple):
    """A route into a policy."""

    kind: str  # "steer", "colored", "endpoint" or "binding"
    policy: str
    prefix: str
    host: str  # of its traffic; empty if it has none
    service: str = ""  # a VRF's entry has a service SID
    routed: bool = True  # in a VRF: whether the routing daemon has a route there too

    @property
    def place(self) -> Place:
        return Place(VRF_TABLE if self.service else MAIN_TABLE, self.prefix)

    @property
    def backstop(self) -> Place:
        return Place(*self.place[:2], backstop=True)

    def statement(self, color: int, current: bool) -> str:
        vrf = f"vrf red service-sid {self.service}" if current else f"table {VRF_TABLE}"
        clauses = vrf if self.service else ""
        return f"steer {self.prefix} color {color} endpoint {plan.TAIL} {clauses}\n"


def crowd(entry: Entry, pattern: str) -> list[Entry]:
    """Enough like it, with no traffic, for their routes to share a nexthop object."""
    return [entry._replace(prefix=pattern.format(number), host="") for number in range(1, LARGE)]


@dataclass
class Model:
    policies: dict[str, Policy]
    entries: list[Entry]
    ways: dict[str, int] = field(default_factory=dict)  # to each first SID
    vpn: bool = True  # whether the routing daemon has installed the VPN's routes
    colors: bool = True  # whether BGP gives them their colors
    # Or the previous release. That has no re-entry SID and no backstops, leaves a VRF by throw
    # routes, and is given no service SIDs, since it would put them behind one that decapsulates.
    current: bool = True

    def copy(self) -> "Model":
        return replace(self, policies=deepcopy(self.policies), ways=dict(self.ways))

    def statements(self) -> str:
        return "".join([*(policy.statement() for policy in self.policies.values()),
                        *(entry.statement(self.policies[entry.policy].color, self.current)
                          for entry in self.entries if entry.kind == "steer")])

    def active(self, policy: str) -> tuple[str | None, list[Segments]]:
        """The candidate path, and its valid lists."""
        for name, lists in self.policies[policy].candidates.items():
            if valid := [each for each in lists if self.ways[each[0]]]:
                return name, valid
        return None, []

    def reenters(self, entry: Entry) -> bool:
        return (self.current and entry.kind != "binding"
                and any(self.ways[each[0]] > 1 for each in self.active(entry.policy)[1]))

    def holds(self, entry: Entry) -> bool:
        """Whether the entry has a route."""
        if entry.kind == "colored" and not (self.vpn and self.colors):
            return False
        return self.policies[entry.policy].drops or self.active(entry.policy)[0] is not None

    def is_backed(self, entry: Entry) -> bool:
        return (self.current and entry.kind != "binding" and self.policies[entry.policy].drops
                and self.holds(entry))

    def lists(self, entry: Entry) -> list[Segments]:
        lists = self.active(entry.policy)[1]
        if not entry.service or not self.current:
            return lists
        return [(*(each[:-1] if each[-1] == plan.TAIL_DT46 else each), entry.service)
                for each in lists]

    def behind(self, entry: Entry) -> Fate:
        """Without our route. A VRF is closed where the routing daemon may have none."""
        if entry.kind == "binding" or (entry.service and entry.routed and not self.vpn):
            return None
        return (entry.service,) if entry.service and entry.routed else ()

    def fates(self, entry: Entry) -> set[Fate]:
        if not self.holds(entry):
            return {self.behind(entry)}
        return {*self.lists(entry)} or {None}

    def routes(self) -> dict[Place, Content]:
        alike = defaultdict(list)
        for entry in self.entries:
            alike[entry.kind, entry.policy, entry.service].append(entry)
        routes: dict[Place, Content] = {}
        for entries in alike.values():
            if self.holds(entries[0]):
                routes |= self._routes_of(entries)
        return routes

    def _routes_of(self, entries: list[Entry]) -> dict[Place, Content]:
        first = entries[0]
        start = (REENTRY,) * self.reenters(first)
        lists = frozenset(start + each for each in self.lists(first))
        routes: dict[Place, Content] = {each.place: lists or "blackhole" for each in entries}
        if self.is_backed(first):
            routes |= {each.backstop: "blackhole" for each in entries}
        if start:
            routes |= {Place(table, REENTRY): "End" for table in (MAIN_TABLE, first.place.table)}
        if first.service and not self.current:
            routes |= {Place(VRF_TABLE, each[0]): "throw" for each in lists}
        return routes
