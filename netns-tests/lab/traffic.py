"""Sends UDP datagrams across the lab, and tells what became of each.

Every datagram carries a token of its own. Sinks on the server and the tail look for it in what
they are given, and a sniffer looks for it in what leaves the head-end.
"""

import itertools
import os
import select
import socket
import threading
import time
from collections import Counter
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

from . import packets, plan
from .sniffer import Sniffer
from .waiting import TIMEOUT, wait_until

PORT = 9000
LOSS_TIMEOUT = 0.5
WAYS = ("north", "south", "tail")

_SO_RCVBUFFORCE = 33
_MAGIC = b"lab:" + os.urandom(4)
_TOKEN_SIZE = len(_MAGIC) + 4
_serials = itertools.count()


@dataclass
class Trace:
    """One datagram's fate."""

    delivered: int = 0  # how many copies arrived
    way: str | None = None  # the device on which it left the head-end
    encapsulations: list = field(default_factory=list)  # as it left, from the outside in
    passes: int = 0  # how many times it left
    send_error: OSError | None = None
    sent_at: float = field(default=0.0, repr=False)

    @property
    def segments(self):
        """The outermost segment list, in the order of travel. Empty for a plain packet."""
        return self.encapsulations[0].segments if self.encapsulations else []

    def took(self, segments):
        """Whether it arrived once, and left the head-end with these segments."""
        return self.delivered == 1 and self.segments == list(segments)


def _family(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def _sink(node, port):
    sink = node.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    sink.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
    sink.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 16 << 20)
    sink.setblocking(False)
    sink.bind(("::", port))
    return sink


class Observer:
    """Sends datagrams, and fills in a Trace for each."""

    _ports = itertools.cycle(range(PORT, PORT + 100))

    def __init__(self, lab, capacity=64):
        self.traces = {}
        self.port = next(self._ports)
        self._lab = lab
        self._outstanding = 0
        self._resources = ExitStack()
        self._own = self._resources.enter_context
        self._sniffer = self._own(Sniffer(lab.head, WAYS, capacity))
        self._sinks = [self._own(_sink(node, self.port)) for node in (lab.server, lab.tail)]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._resources.close()

    def flow(self, destination, *, source=None, source_address=None, via=None, size=0, mark=None,
             dscp=None, device=None):
        """Returns a function that sends one datagram of a new flow, and returns its Trace.

        `source` is a node, by default the client. `via` lists SIDs for the sender's own SRH, such
        as a binding SID and what follows it. `size` is that of the inner IP packet. `mark` and
        `device`, which may be a VRF, matter only when the head-end sends.
        """
        source = source or self._lab.client
        ipv6 = _family(destination) == socket.AF_INET6
        if via:
            transmit = self._encapsulating(source, source_address, destination, via)
        else:
            sender = self._own(source.socket(_family(destination), socket.SOCK_DGRAM))
            _configure(sender, source_address, mark, dscp, device)

            def transmit(payload):
                sender.sendto(payload, (destination, self.port))

        return lambda: self._send(transmit, size - (48 if ipv6 else 28))

    def _encapsulating(self, source, address, destination, via):
        address = address or (plan.HEAD if source is self._lab.head else plan.CLIENT)
        sender = self._own(source.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW))
        source_port = 20000 + next(_serials) % 10000

        def transmit(payload):
            inner = packets.udp6(address, destination, source_port, self.port, payload)
            label = source_port.to_bytes(2, "big")
            outer = packets.encapsulate(address, via, inner)
            sender.sendto(outer[:2] + label + outer[4:], (via[0], 0))

        return transmit

    def _send(self, transmit, size):
        token = _MAGIC + next(_serials).to_bytes(4, "big")
        self._read_sniffer()  # Other traffic may have filled it.
        self.traces[token] = trace = Trace(sent_at=time.monotonic())
        try:
            transmit(token.ljust(size, b"\0"))
            self._outstanding += 1
        except OSError as error:
            trace.send_error = error
        return trace

    def collect(self, timeout=0.0):
        """Reads what has come, waiting at most this long for datagrams that are on their way."""
        deadline = time.monotonic() + timeout
        while True:
            for sink in self._sinks:
                self._read_sink(sink)
            self._read_sniffer()
            remaining = deadline - time.monotonic()
            if not self._outstanding or remaining <= 0:
                return
            select.select(self._sinks, [], [], remaining)

    def _find(self, data):
        start = data.find(_MAGIC)
        return self.traces.get(data[start:start + _TOKEN_SIZE])

    def _read_sink(self, sink):
        with suppress(BlockingIOError):
            while True:
                if trace := self._find(sink.recv(_TOKEN_SIZE)):
                    self._outstanding -= not trace.delivered
                    trace.delivered += 1

    def _read_sniffer(self):
        for device, packet in self._sniffer.read():
            if trace := self._find(packet):
                trace.passes += 1
                if trace.way is None:
                    trace.way, trace.encapsulations = device, packets.encapsulations(packet)


def _configure(sender, address, mark, dscp, device):
    if mark is not None:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_MARK, mark)
    if device is not None:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, device.encode())
    if dscp is not None and sender.family == socket.AF_INET6:
        sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, dscp << 2)
    elif dscp is not None:
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
    if address is not None:
        sender.bind((address, 0))


class Stream:
    """Sends at a steady rate from a thread while its `with` block runs. Read the counts after."""

    def __init__(self, lab, destination, rate=200, **options):
        self.traces = []
        self._interval = 1 / rate
        self._observer = Observer(lab)
        self._send = self._observer.flow(destination, **options)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._step()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping.set()
        self._thread.join()
        with self._observer:
            self._step()
            self._observer.collect(LOSS_TIMEOUT)

    def _step(self):
        self.traces.append(self._send())
        self._observer.collect()

    def _run(self):
        started = time.monotonic()
        while not self._stopping.wait(max(0, started + self._interval - time.monotonic())):
            started = time.monotonic()
            self._step()

    def wait_for(self, segments, timeout=TIMEOUT):
        """Returns the first datagram from now on that arrives with these segments."""
        start = len(self.traces)
        return wait_until(
            lambda: next((each for each in self.traces[start:] if each.took(segments)), None),
            f"a datagram through {segments}", timeout)

    @property
    def sent(self):
        return len(self.traces)

    @property
    def lost(self):
        return sum(not trace.delivered for trace in self.traces)

    @property
    def unsteered(self):
        """How many left the head-end by plain routing."""
        return sum(bool(trace.way and not trace.encapsulations) for trace in self.traces)

    @property
    def ways(self):
        return Counter(trace.way for trace in self.traces)

    @property
    def longest_outage(self):
        """Seconds from the first of a run of lost datagrams to the next one that arrived."""
        longest, since = 0.0, None
        for trace in self.traces:
            if since is not None:
                longest = max(longest, trace.sent_at - since)
            since = None if trace.delivered else since or trace.sent_at
        return longest

    def assert_hitless(self):
        """Without its policy a datagram still arrives, by the plain route; that is a hit too."""
        assert not self.lost and not self.unsteered, (
            f"of {self.sent} datagrams, {self.lost} were lost and {self.unsteered} not steered")
