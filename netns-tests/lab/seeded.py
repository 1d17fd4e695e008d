"""A head-end that a seed has furnished, and its outages.

The policy "wide" steers prefixes up to `::/0`, which cover first SIDs, PCEs and gateways, and
compete with default routes and aggregates for them. The policy "narrow" steers one inside those.
"""

import random
from collections.abc import Iterator
from typing import NamedTuple

from . import plan
from .daemon import configuration
from .network import Lab
from .policies import BINDING_SID, VRF_TABLE, candidate, policy, rule, steer
from .waiting import wait_until
from .witness import PATIENCE

LAST = plan.TAIL_DT46
NARROW = "2001:db8:901::/48"
# The address of each prefix's traffic.
HOSTS = {"::/0": "4000::1", "2000::/3": "2001:db8:900::1", "2001:db8::/32": "2001:db8:900::1",
         "fc00::/7": "fd00:9::1", "0.0.0.0/0": "198.18.0.1", "128.0.0.0/1": "198.18.0.1",
         NARROW: "2001:db8:901::1"}

_MORE_BLOCKS = ["4000::/16", "fd00:9::/32"]  # for the server
_COVERS = ["::/0", "0.0.0.0/0", "2000::/3", "fc00::/7", "fc00::/16", "192.0.0.0/8"]
_PLACES = {"main": "", "rule": "table 100", "vrf": "vrf red", "vrf-table": f"table {VRF_TABLE}"}
_WAYS = {
    "north": (plan.NORTH_TO_HEAD, plan.NORTH_LOCATOR, plan.NORTH_END, plan.HEAD_END_X_NORTH),
    "south": (plan.SOUTH_TO_HEAD, plan.SOUTH_LOCATOR, plan.SOUTH_END, plan.HEAD_END_X_SOUTH),
}
_PCE_GATEWAYS = {plan.PCE: "2001:db8:10::2", plan.PCE4: "10.0.10.2"}
_LINKS = [*_WAYS, "pce"]
_LINK_LOCAL = "fe80::2"  # each neighbor's


class Foreign(NamedTuple):
    """A route of the routing daemon's."""

    destination: str
    target: str
    link: str  # whose first SID or PCE needs it, or "any"
    table: str | int = "main"
    nexthop_object: int = 0

    def head(self) -> str:
        return f"{self.destination} table {self.table} metric {plan.UNDERLAY_METRIC}"

    def lines(self) -> list[str]:
        if not self.nexthop_object:
            return [f"route replace {self.head()} {self.target}"]
        return [f"nexthop replace id {self.nexthop_object} {self.target}",
                f"route replace {self.head()} nhid {self.nexthop_object}"]


class Router:
    def __init__(self, lab: Lab, seed: int) -> None:
        self.lab, self.random = lab, random.Random(seed)
        choice, chance = self.random.choice, self.chance
        self.place = choice(["main", "vrf", *_PLACES])
        self.wide = self.random.sample(sorted(HOSTS.keys() - {NARROW}), self.random.randint(1, 3))
        self.nests = chance(0.25)
        self.pce = choice(list(_PCE_GATEWAYS))
        self.options = [choice(["", "", "resolve-via-default on", "resolve-via-default off"]),
                        "encapsulation reduced" * chance(0.2),
                        "liveness default { interval 200; hold-time 300 }" * chance(0.2)]
        self.ways = {"wide": choice([["north"], ["north", "south"]]), "narrow": ["south"]}
        self.first = {way: choice([end, end, end_x]) for way, (*_, end, end_x) in _WAYS.items()}
        self.routes = list(self._choose_routes())
        # A VRF's throw route counts for a prefix that covers it only if the policy drops.
        self.drops = chance(0.7) or any(not each.target for each in self.routes)
        self.missing: set[Foreign] = set()
        self.down: dict[str, str] = {}  # for a link, the node that has set it down

    def chance(self, probability: float) -> bool:
        return self.random.random() < probability

    def _choose_routes(self) -> Iterator[Foreign]:
        tables: list[str | int] = ["main", VRF_TABLE]
        for table in tables[:1 + self.place.startswith("vrf")]:
            for prefix in self.random.sample(_COVERS, self.random.randint(2, 4)):
                gateway = plan.TAIL_TO_HEAD if ":" in prefix else "10.0.19.2"
                yield Foreign(prefix, f"via {gateway} dev tail", "tail", table)
        for number, way in enumerate(_WAYS, 1):
            yield from self._routes_of(way, number)
        if self.nests and self.place == "vrf":
            yield Foreign(f"throw {BINDING_SID}", "", "any", VRF_TABLE)
        yield Foreign(self.pce, f"via {_PCE_GATEWAYS[self.pce]} dev pce", "pce")

    def _routes_of(self, way: str, number: int) -> Iterator[Foreign]:
        """A VRF has a copy of each, or throws those addresses out to the main table."""
        gateway, locator, end, end_x = _WAYS[way]
        next_hop = self.random.choice([gateway, _LINK_LOCAL])
        target = f"via {next_hop} dev {way}"
        if self.first[way] == end_x:
            route = Foreign(end_x, f"encap seg6local action End.X nh6 {next_hop} dev {way}", way)
        elif self.chance(0.25):
            other = f"via {plan.TAIL_TO_HEAD} dev tail"
            route = Foreign(locator, f"nexthop {target} nexthop {other}", way)
        else:
            route = Foreign(locator, target, way, nexthop_object=number * self.chance(0.5))
        yield route
        if self.place == "vrf":
            copies = [route._replace(table=VRF_TABLE)]
            if self.first[way] == end_x and next_hop == gateway:
                copies.append(Foreign(gateway, f"dev {way}", way, VRF_TABLE))
            if self.chance(0.3):
                copies = [Foreign(f"throw {each.destination}", "", way, VRF_TABLE)
                          for each in copies]
            yield from copies

    def entries(self) -> list[tuple[str, str]]:
        """Each steered prefix, and its policy."""
        return [*((prefix, "wide") for prefix in self.wide), (NARROW, "narrow")]

    def file(self) -> str:
        def paths(name: str, last: str, statements: str = "") -> list[str]:
            return [candidate(way, [self.first[way], last], f"preference {9 - rank}; {statements}")
                    for rank, way in enumerate(self.ways[name])]

        wide, inner, place = paths("wide", LAST), "", _PLACES[self.place]
        if self.nests:
            wide = [candidate("nested", [BINDING_SID, LAST])]
            inner = policy("inner", *paths("wide", plan.TAIL_DT6, f"binding-sid {BINDING_SID}"),
                           color=300)
        return configuration("\n".join([
            *self.options, f"sid {LAST} node {plan.TAIL} behavior End.DT46", inner,
            policy("wide", "drop-upon-invalid" * self.drops, *wide),
            policy("narrow", *paths("narrow", LAST), color=200),
            *(steer(prefix, place) for prefix in self.wide), steer(NARROW, place, color=200),
        ]), address=self.pce)

    def build(self) -> None:
        lab = self.lab
        lab.server.ip(*(f"route add local {block} dev lo" for block in _MORE_BLOCKS))
        lab.tail.ip(*(f"route add {block} via {plan.SERVER} dev server table {table}"
                      for block in _MORE_BLOCKS for table in ("main", 100)))
        for way in _WAYS:
            self._give_link_local(way)
        lab.head.sysctl({f"net.{family}.conf.{link}.ignore_routes_with_linkdown": 1
                         for family in ("ipv4", "ipv6") for link in _LINKS})
        lab.head.ip(*(f"route delete {each}" for each in (plan.SERVER_BLOCK, plan.SERVER_BLOCK4)))
        if self.place == "rule":
            rule(lab, "iif client")
        elif self.place != "main":
            lab.head.ip(f"link add red up type vrf table {VRF_TABLE}", "link set client master red")
        self._install()

    def _give_link_local(self, node: str) -> None:
        self.lab.nodes[node].ip(f"address replace {_LINK_LOCAL}/64 dev head nodad")

    def _install(self) -> None:
        self.lab.head.ip(*(line for route in self.routes for line in route.lines()
                           if route not in self.missing and route.link not in self.down))

    def is_sound(self, way: str) -> bool:
        """Whether its link is up, and its first SID has all its routes."""
        return way not in self.down and all(each.link not in (way, "any") for each in self.missing)

    def is_whole(self) -> bool:
        return not self.down and not self.missing

    # Each of these begins an outage, or ends it.

    def flip_route(self, route: Foreign | None = None) -> None:
        route = route or self.random.choice(self.routes)
        print(f"  {'add' if route in self.missing else 'delete'} {route.head()}")
        self.missing ^= {route}
        if route in self.missing:  # It may have gone with its link.
            self.lab.head.run("ip", "route", "delete", *route.head().split(),
                              check=route.link not in self.down)
        self._install()

    def flip_link(self, link: str | None = None) -> None:
        link = link or self.random.choice(_LINKS)
        state = "up" if link in self.down else "down"
        node = self.down.pop(link, None) or self.down.setdefault(
            link, self.random.choice(["head", link]))
        print(f"  {link} {state} at {node}")
        self.lab.nodes[node].ip(f"link set {link if node == 'head' else 'head'} {state}")
        if state == "up":
            self._give_link_local(link)
        wait_until(lambda: f"{state.upper()} mode " in self.lab.head.ip(f"link show dev {link}"),
                   f"{link} to be {state}", PATIENCE)
        self._install()

    def end_outages(self) -> None:
        for link in list(self.down):
            self.flip_link(link)
        for route in sorted(self.missing, key=str):
            self.flip_route(route)
