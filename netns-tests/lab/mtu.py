"""Words for the tests of path MTU discovery: large packets, and the errors about them."""

import socket
import struct
from contextlib import ExitStack, suppress
from typing import NamedTuple

from . import packets, plan

_PACKET_TOO_BIG = 2
_FRAGMENTATION_NEEDED = bytes([3, 4])
_IP_MTU_DISCOVER, _IPV6_MTU_DISCOVER = 10, 23
_DONT, _PROBE = 0, 3
_SO_RCVBUFFORCE = 33


class TooBig(NamedTuple):
    mtu: int
    source: str  # of the packet that it quotes
    quote: bytes


class Errors(ExitStack):
    """Collects each Packet Too Big and Fragmentation Needed that a node receives."""

    def __init__(self, node):
        super().__init__()
        self._seen = []
        self._sockets = [self.enter_context(node.socket(family, socket.SOCK_RAW, protocol))
                         for family, protocol in ((socket.AF_INET6, socket.IPPROTO_ICMPV6),
                                                  (socket.AF_INET, socket.IPPROTO_ICMP))]
        for each in self._sockets:
            each.setblocking(False)
            each.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 16 << 20)

    def seen(self) -> list[TooBig]:
        for each in self._sockets:
            with suppress(BlockingIOError):
                while True:
                    self._note(each.family, each.recv(2000))
        return self._seen

    def _note(self, family, message):
        if family == socket.AF_INET and message[20:22] == _FRAGMENTATION_NEEDED:
            message, source = message[20:], slice(20, 24)
        elif family == socket.AF_INET6 and message[0] == _PACKET_TOO_BIG:
            source = slice(16, 32)
        else:
            return
        self._seen.append(TooBig(int.from_bytes(message[4:8], "big"),
                                 socket.inet_ntop(family, message[source]), message[8:]))


def sender(node, destination, source="", df=True):
    """A UDP socket that disregards the MTU that its host has learned."""
    ipv6 = ":" in destination
    udp = node.socket(socket.AF_INET6 if ipv6 else socket.AF_INET, socket.SOCK_DGRAM)
    udp.setsockopt(*((socket.IPPROTO_IPV6, _IPV6_MTU_DISCOVER) if ipv6 else
                     (socket.IPPROTO_IP, _IP_MTU_DISCOVER)), _PROBE if df else _DONT)
    udp.bind((source, 0))
    return udp


def send_large(node, destination, size=1500, count=1, **options):
    with sender(node, destination, **options) as udp:
        for _ in range(count):
            udp.sendto(b"s" * (size - (48 if ":" in destination else 28)), (destination, 9))


def too_big(segments, mtu=1500, source=plan.HEAD, destination=plan.SERVER) -> bytes:
    """The error that a router makes of the client's datagram, inside these segments."""
    inner = packets.udp6(plan.CLIENT, destination, 9, 9, bytes(1452))
    return (struct.pack("!B3xI", _PACKET_TOO_BIG, mtu)
            + packets.encapsulate(source, segments, inner))[:1240]


def report(node, *errors, to=plan.HEAD):
    with node.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6) as raw:
        for error in errors:
            raw.sendto(error, (to, 0))


def forget_path_mtus(*nodes):
    """Hosts keep them for ten minutes, and so from one test to the next."""
    for node in nodes:
        node.ip("route flush cache")
        node.ip("route flush cache", ipv6=True)
