"""The kernel's routes, decoded as far as SRv6 needs."""

import socket
import struct
from dataclasses import dataclass, field

from .netlink import NEWROUTE, attributes, number
from .packets import read_srh

MAIN_TABLE = 254

_DST, _OIF, _PRIORITY, _MULTIPATH, _TABLE, _ENCAP_TYPE, _ENCAP = 1, 4, 6, 9, 15, 21, 22
_NH_ID = 30
_ENCAP_SEG6, _ENCAP_SEG6_LOCAL = 5, 7
_TYPES = {1: "unicast", 2: "local", 6: "blackhole", 7: "unreachable", 8: "prohibit", 9: "throw"}
_MODES = {0: "inline", 1: "encap", 2: "l2encap", 3: "encap.red", 4: "l2encap.red"}
_ACTIONS = {1: "End", 2: "End.X", 3: "End.T", 5: "End.DX6", 6: "End.DX4", 7: "End.DT6",
            8: "End.DT4", 9: "End.B6", 10: "End.B6.Encaps", 16: "End.DT46"}


@dataclass
class NextHop:
    device_index: int = 0
    weight: int = 1
    action: str | None = None  # iproute2's word: "encap", "encap.red", "End.B6.Encaps", ...
    segments: list = field(default_factory=list)  # in the order of travel
    packets: int | None = field(default=None, compare=False)


@dataclass
class Route:
    prefix: str  # with no length if it is a host's
    table: int
    protocol: int
    metric: int
    kind: str
    next_hops: list
    nexthop_object: int = 0

    @property
    def action(self):
        return self.next_hops[0].action

    @property
    def segments(self):
        return self.next_hops[0].segments


def _next_hop(found, device_index, weight=1):
    hop = NextHop(device_index, weight)
    encapsulation = number(found.get(_ENCAP_TYPE, b""))
    if encapsulation == _ENCAP_SEG6:
        tunnel = attributes(found[_ENCAP])[1]
        hop.action, hop.segments = _MODES.get(number(tunnel[:4])), read_srh(tunnel[4:])
    elif encapsulation == _ENCAP_SEG6_LOCAL:
        action, srh, counters, packets = 1, 2, 10, 2
        local = attributes(found[_ENCAP])
        hop.action = _ACTIONS.get(number(local[action]))
        if srh in local:
            hop.segments = read_srh(local[srh])
        if counters in local:
            hop.packets = number(attributes(local[counters])[packets])
    return hop


def _next_hops(found):
    if _MULTIPATH not in found:
        return [_next_hop(found, number(found.get(_OIF, b"")))]
    hops, data = [], found[_MULTIPATH]
    while data:
        length, _, extra_weight, device_index = struct.unpack_from("=HBBi", data)
        hops.append(_next_hop(attributes(data[8:length]), device_index, extra_weight + 1))
        data = data[length:]
    return hops


def read_route(body):
    family, length, _, _, _, protocol, _, kind = body[:8]
    found = attributes(body, 12)
    size = 4 if family == socket.AF_INET else 16
    prefix = socket.inet_ntop(family, found.get(_DST, bytes(size)))
    if length != size * 8:
        prefix += f"/{length}"
    return Route(prefix, number(found[_TABLE]), protocol, number(found.get(_PRIORITY, b"")),
                 _TYPES.get(kind, str(kind)), _next_hops(found), number(found.get(_NH_ID, b"")))


def dump_routes(netlink, protocol=None):
    return [read_route(body)
            for family in (socket.AF_INET6, socket.AF_INET)
            for body in netlink.dump(NEWROUTE, bytes([family]) + bytes(11))
            if protocol in (None, body[5])]
