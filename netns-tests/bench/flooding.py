"""An IS-IS neighbor that floods a generated network into a real isisd. ISO 10589, RFC 9352."""

import socket
import struct
import threading
import time
from ipaddress import ip_address

from lab import Node

FIRST = 0x100  # the number of the first router, which is isisd's neighbor
DEGREE = 10
_ISISD = 1
_ALL_ISS = bytes.fromhex("09002b000005")
_HELLO, _LSP = 17, 20
_END, _END_X = 1, 5


def _tlv(kind: int, value: bytes) -> bytes:
    return bytes([kind, len(value)]) + value


def _system(number: int) -> bytes:
    return number.to_bytes(6, "big")


def _packed(address: str) -> bytes:
    return ip_address(address).packed


_COMMON = _tlv(1, bytes.fromhex("03490001")) + _tlv(129, b"\x8e")  # the area, and IPv6
_STRUCTURE = bytes([6]) + _tlv(1, bytes([32, 16, 16, 0]))


def _header(kind: int, length: int) -> bytes:
    return bytes([0x83, length, 1, 0, kind, 1, 0, 0])


def _checksum(data: bytes, offset: int) -> bytes:
    first = sum(data) % 255
    second = sum((len(data) - i) * byte for i, byte in enumerate(data)) % 255
    x = ((len(data) - offset - 1) * first - second) % 255 or 255
    return bytes([x, (-first - x) % 255 or 255])


class Network:
    """A ring in which each router has links to the five before it and the five after it."""

    def __init__(self, node: Node, device: str, size: int) -> None:
        self.size = size
        self._sequence = 0
        self._functions: dict[tuple[int, int], int] = {}
        self._socket = node.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self._socket.bind((device, 0))
        self._stopped = threading.Event()
        self._greeter = threading.Thread(target=self._greet, daemon=True)
        self._greeter.start()

    def close(self) -> None:
        self._stopped.set()
        self._greeter.join()
        self._socket.close()

    def neighbor(self, router: int, link: int) -> int:
        step = link // 2 + 1
        return (router + (step if link % 2 else -step)) % self.size

    def addresses(self, router: int, link: int) -> tuple[str, str]:
        return (f"2001:db8:a:{router:x}::{link + 1:x}",
                f"2001:db8:a:{self.neighbor(router, link):x}::{(link ^ 1) + 1:x}")

    def sid(self, router: int, link: int) -> str:
        return f"fc00:1:{router + FIRST:x}:{self._functions.get((router, link), link + 1):x}::"

    def renumber(self, router: int, link: int) -> None:
        self._functions[router, link] = 0x100 + self._sequence % 0xf000
        self.flood(router)

    def flood(self, router: int) -> None:
        self._sequence += 1
        locator = _packed(f"fc00:1:{router + FIRST:x}::")
        end = _tlv(5, struct.pack("!BH", 0, _END) + locator + _STRUCTURE)
        tlvs = [_COMMON, _tlv(137, f"r{router}".encode()),
                _tlv(140, _packed(f"2001:db8:b::{router + FIRST:x}")),
                _tlv(27, struct.pack("!HIBBB", 0, 0, 0, 0, 48) + locator[:6]
                     + bytes([len(end)]) + end),
                *(self._adjacency(router, link) for link in range(DEGREE))]
        if router == 0:
            tlvs.append(self._reach(_ISISD, b""))
        front = _system(router + FIRST) + struct.pack("!HI", 0, self._sequence)
        back = b"\3" + b"".join(tlvs)
        body = front + _checksum(front + bytes(2) + back, len(front)) + back
        self._send(_header(_LSP, 27) + struct.pack("!HH", 12 + len(body), 65000) + body)

    def flood_all(self) -> None:
        for router in range(self.size):
            self.flood(router)
            time.sleep(0.01)

    def _reach(self, number: int, details: bytes) -> bytes:
        return _tlv(22, _system(number) + bytes([0, 0, 0, 10, len(details)]) + details)

    def _adjacency(self, router: int, link: int) -> bytes:
        local, remote = map(_packed, self.addresses(router, link))
        end_x = struct.pack("!BBBH", 0, 0, 0, _END_X) + _packed(self.sid(router, link))
        return self._reach(self.neighbor(router, link) + FIRST,
                           _tlv(12, local) + _tlv(13, remote) + _tlv(43, end_x + _STRUCTURE))

    def _send(self, pdu: bytes) -> None:
        self._socket.send(_ALL_ISS + b"\2" + bytes(5) + struct.pack("!H", len(pdu) + 3)
                          + b"\xfe\xfe\3" + pdu)

    def _greet(self) -> None:
        """Without RFC 5303's handshake, one hello brings the adjacency up."""
        tlvs = _COMMON + _tlv(232, _packed("fe80::2"))
        hello = (_header(_HELLO, 20) + b"\2" + _system(FIRST)
                 + struct.pack("!HHB", 3600, 20 + len(tlvs), 1) + tlvs)
        while not self._stopped.wait(1):
            self._send(hello)
