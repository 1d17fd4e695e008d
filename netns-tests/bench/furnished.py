"""What a policy costs on a router that has what routers have, against its cost on a bare one."""

from collections import defaultdict
from contextlib import closing

from lab import plan

from .programs import NORTH
from .rig import Rig
from .table import paired

OWN_ADJACENCY, TWO_WAYS = 1, 4  # as ways: the first SID is fc00:0:WAY::1


def _furnish(rig, links, services, nodes):
    """Links with a subnet and an End.X each, the SIDs of VPNs, and routes to other nodes."""
    def sid(address, action, device):
        return f"route add {address} encap seg6local action {action} dev {device}"

    lines = [sid(f"fc00:0:{OWN_ADJACENCY}::1", "End.X nh6 fe80::2", "east"),
             f"route add fc00:0:{TWO_WAYS}::/48 metric {plan.UNDERLAY_METRIC} "
             "nexthop via fe80::2 dev north nexthop via fe80::2 dev south"]
    lines += [f"route add fc00:0:{node}::/48 via fe80::2 dev east" for node in (8, 9)]
    for i in range(links):
        lines += [f"link add near{i} up type veth peer name far{i}", f"link set far{i} up",
                  f"address add 2001:db8:e:{i:x}::1/64 dev near{i} nodad",
                  sid(f"fc00:0:1:0:{1 + i:x}00::", f"End.X nh6 2001:db8:e:{i:x}::2", f"near{i}")]
    lines += [sid(f"fc00:0:1:{1 + i // 256:x}:{i % 256:x}00::/72", f"End.DT6 table {1000 + i}",
                  "east") for i in range(services)]
    lines += [f"route add fc00:0:{0x100 + i:x}::/48 via 2001:db8:e:{i % links:x}::2 "
              f"metric {plan.UNDERLAY_METRIC}" for i in range(nodes)]
    rig.node.ip(*lines)


def _database(nodes):
    """The middle SID of every path is another router's End.X."""
    return ("verify-sids all\n"
            "sid fc00:0:8::1 adjacency 2001:db8:89::1 2001:db8:89::2 behavior End.X\n"
            + "".join(f"sid fc00:0:{0x100 + i:x}::1 node 2001:db8:f::{i:x} behavior End\n"
                      for i in range(nodes)))


def furnished(run, rig):
    """policies on a router with many links, SIDs and routes, against a bare one"""
    def create(on, label, statements="", way=NORTH):
        with on.session(statements) as session:
            return session.timed(f"create {label}", "create", count, way)["seconds"]

    count, links, services, nodes = map(run.scaled, (10_000, 50, 500, 1000))
    cases = {"plain paths": ("", NORTH),
             "verified, over a remote End.X": (_database(nodes), NORTH),
             "over two equal ways": ("", TWO_WAYS),
             "over its own End.X": ("", OWN_ADJACENCY)}
    pairs = defaultdict(list)
    with closing(Rig(run)) as full:
        _furnish(full, links, services, nodes)
        for _ in range(run.repeat):
            for label, case in cases.items():
                pairs[label].append((create(full, label, *case), create(rig, "bare")))
    for label in cases:
        yield paired(f"Create {count:,} policies beside {links + services:,} local SIDs: {label}",
                     "on a bare router", pairs[label])
