"""A BGP speaker for tests, and routes in the head-end as a routing daemon would install them."""

import ipaddress
import socket
import struct
import threading
import time
from collections.abc import Iterable
from contextlib import suppress

from . import plan
from .node import Node
from .waiting import TIMEOUT

AS, PORT = 65000, 179
REFLECTOR, REFLECTOR4 = plan.PCE_B, plan.PCE_B4
OPEN, UPDATE, NOTIFICATION, KEEPALIVE = range(1, 5)
FAMILIES = ((1, 1), (2, 1), (1, 128), (2, 128))

# What the head-end's bgpd needs for a session from the head-end's own address.
FRR_RANGE = f"""\
router bgp {AS}
 neighbor srhead peer-group
 neighbor srhead remote-as {AS}
 neighbor srhead capability extended-nexthop
 bgp listen range {plan.HEAD}/128 peer-group srhead
 address-family ipv4 vpn
  neighbor srhead activate
  neighbor srhead route-reflector-client
 exit-address-family
 address-family ipv6 vpn
  neighbor srhead activate
  neighbor srhead route-reflector-client
 exit-address-family
exit
"""

_TCP_REPAIR, _TCP_MD5SIG_EXT = 19, 32
_OPTIONAL, _WELL_KNOWN, _TRANSITIVE = 0x80, 0x40, 0xc0


def session(name: str = "rr", statements: str = "", address: str = REFLECTOR) -> str:
    return f"bgp {name} {{ as {AS}; address {address}; {statements} }}\n"


def message(kind: int, body: bytes = b"") -> bytes:
    return b"\xff" * 16 + struct.pack("!HB", 19 + len(body), kind) + body


def attribute(flags: int, kind: int, value: bytes) -> bytes:
    return struct.pack("!BBH", flags | 0x10, kind, len(value)) + value


def update(*attributes: bytes) -> bytes:
    return message(UPDATE, struct.pack("!HH", 0, sum(map(len, attributes))) + b"".join(attributes))


def _tlv(kind: int, value: bytes) -> bytes:
    return struct.pack("!BH", kind, len(value)) + value


def _family(prefix: str, rd: int | None) -> bytes:
    return struct.pack("!HB", 2 if ":" in prefix else 1, 1 if rd is None else 128)


def _nlri(prefix: str, rd: int | None) -> bytes:
    address, length = prefix.split("/")
    packed = socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)
    head = b"" if rd is None else b"\0\0\x31" + struct.pack("!HHI", 0, AS, rd)
    return bytes([8 * len(head) + int(length)]) + head + packed[:(int(length) + 7) // 8]


def announcement(*prefixes: str, colors: Iterable[int | tuple[int, int]] = (100,),
                 next_hop: str = plan.TAIL, sid: str | None = None, rd: int | None = None) -> bytes:
    """Of prefixes of one family; a VPN's if there is an `rd`. A color may be (color, CO bits)."""
    hop = (b"" if rd is None else bytes(8)) + ipaddress.ip_address(next_hop).packed
    reach = _family(prefixes[0], rd) + bytes([len(hop)]) + hop + b"\0"
    attributes = [attribute(_OPTIONAL, 14, reach + b"".join(_nlri(each, rd) for each in prefixes)),
                  attribute(_WELL_KNOWN, 1, b"\0"), attribute(_WELL_KNOWN, 2, b""),
                  attribute(_WELL_KNOWN, 5, struct.pack("!I", 100))]
    if pairs := [each if isinstance(each, tuple) else (each, 0) for each in colors]:
        attributes.append(attribute(_TRANSITIVE, 16, b"".join(
            struct.pack("!HHI", 0x030b, bits << 14, color) for color, bits in pairs)))
    if sid:
        information = b"\0" + ipaddress.ip_address(sid).packed + b"\0\xff\xff\0"
        attributes.append(attribute(_TRANSITIVE, 40, _tlv(5, b"\0" + _tlv(1, information))))
    return update(*attributes)


def withdrawal(*prefixes: str, rd: int | None = None) -> bytes:
    return update(attribute(_OPTIONAL, 15, _family(prefixes[0], rd)
                            + b"".join(_nlri(each, rd) for each in prefixes)))


END_OF_RIB = update() + b"".join(update(attribute(_OPTIONAL, 15, struct.pack("!HB", *family)))
                                 for family in FAMILIES[1:])


def installed(prefix: str, sid: str | None = None, table: int | str = "main",
              verb: str = "replace") -> str:
    """The line of `ip` that gives the head-end a BGP route towards the tail."""
    way = f"encap seg6 mode encap segs {sid}" if sid else f"via inet6 {plan.TAIL_TO_HEAD}"
    return f"route {verb} {prefix} {way} dev tail table {table} proto bgp metric 20"


class Speaker:
    """Listens in a node, and has one session at a time. It answers each KEEPALIVE with one."""

    def __init__(self, node: Node, address: str = REFLECTOR, md5_key: bytes | None = None) -> None:
        self.listener = node.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
        self.listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if md5_key:
            anyone = struct.pack("=H126xBBHi80s", self.listener.family, 1, 0, len(md5_key), 0,
                                 md5_key)
            self.listener.setsockopt(socket.IPPROTO_TCP, _TCP_MD5SIG_EXT, anyone)
        self.listener.bind((address, PORT))
        self.listener.listen()
        self.listener.settimeout(3 * TIMEOUT)
        self.connection: socket.socket | None = None
        self.heard: list[tuple[int, bytes]] = []
        self.keepalives: list[float] = []  # when each came
        self._sending = threading.Lock()

    def establish(self, connection: socket.socket | None = None,
                  graceful: bool = False) -> "Speaker":
        """Over this connection, or else the next that comes in."""
        self.hang_up()
        self.connection = connection or self.listener.accept()[0]
        self.connection.settimeout(None)
        capabilities = b"".join(struct.pack("!BBHH", 1, 4, *family) for family in FAMILIES)
        capabilities += struct.pack("!BBI", 65, 4, AS)
        capabilities += struct.pack("!BB6H", 5, 12, 1, 1, 2, 1, 128, 2)
        capabilities += struct.pack("!BBH", 64, 2, 120) if graceful else b""
        self.send(message(OPEN, struct.pack("!BHH4sBBB", 4, AS, 90, socket.inet_aton(REFLECTOR4),
                                            len(capabilities) + 2, 2, len(capabilities))
                          + capabilities), message(KEEPALIVE))
        self._reader = threading.Thread(target=self._read, args=(self.connection,), daemon=True)
        self._reader.start()
        return self

    def _read(self, connection: socket.socket) -> None:
        with suppress(OSError), connection.makefile("rb") as stream:
            while len(header := stream.read(19)) == 19:
                self.heard.append((header[18], stream.read(int.from_bytes(header[16:18]) - 19)))
                if header[18] == KEEPALIVE:
                    self.keepalives.append(time.monotonic())
                    if not self._sending.locked():
                        self.send(message(KEEPALIVE))

    def vanish(self) -> None:
        """As in a power cut: the socket goes, and the other end is not told."""
        assert self.connection
        time.sleep(0.3)  # for delayed acknowledgements
        self.connection.setsockopt(socket.IPPROTO_TCP, _TCP_REPAIR, 1)
        self.connection.shutdown(socket.SHUT_RD)
        self._reader.join()
        self.connection.close()
        self.connection = None

    def send(self, *messages: bytes) -> None:
        assert self.connection
        with self._sending:
            self.connection.sendall(b"".join(messages))

    def hang_up(self) -> None:
        if self.connection:
            with suppress(OSError):
                self.connection.shutdown(socket.SHUT_RDWR)
            self._reader.join()
            self.connection.close()
            self.connection = None

    def close(self) -> None:
        self.listener.close()
        self.hang_up()
