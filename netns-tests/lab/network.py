"""The lab as a test sees it."""

import ipaddress
import itertools
from collections import Counter

from . import netlink, plan, topology
from .node import Node
from .traffic import LOSS_TIMEOUT, Observer, Stream
from .waiting import wait_until

_RESTORE_ATTEMPTS = 4


class Lab:
    """Has a Node for each of client, head, north, south, tail, server and pce."""

    head: Node
    tail: Node

    def __init__(self):
        self._build()

    def _build(self):
        self.nodes = topology.build()
        vars(self).update(self.nodes)
        self._warm_up()
        for node in self.nodes.values():
            node.remember()

    def _warm_up(self):
        """Returns when every link that carries test traffic has its neighbours resolved."""
        for destination, via in ((plan.SERVER, plan.VIA_NORTH), (plan.SERVER, plan.VIA_SOUTH),
                                 (plan.SERVER, None), (plan.SERVER4, None)):
            wait_until(lambda: self.probe(destination, via=via).delivered, "the lab to forward")

    def reset(self):
        """Undoes a test's changes. If the kernel's objects cannot be put back, builds anew."""
        for node in self.nodes.values():
            node.end_processes()
        with self.head.entered():
            netlink.clear_tunnel_source()

        repaired = set()
        for _ in range(_RESTORE_ATTEMPTS):
            changed = set().union(*(node.restore() for node in self.nodes.values()))
            if not changed:
                break
            repaired |= changed
        else:
            self.rebuild()
            return
        if netlink.NEWADDR in repaired:  # A link was down, and lost its link-local address.
            self._warm_up()

    def rebuild(self):
        """For a test that changed what `reset` does not see, such as firewall rules."""
        self.close()
        self._build()

    def close(self):
        for node in self.nodes.values():
            node.close()

    def add_head_sids(self):
        """Installs the head-end's own End and End.X SIDs, as an IGP would."""
        self.head.ip(
            topology.local_sid(plan.HEAD_END, "End", "client"),
            topology.local_sid(plan.HEAD_END_X_NORTH, f"End.X nh6 {plan.NORTH_TO_HEAD}", "north"),
            topology.local_sid(plan.HEAD_END_X_SOUTH, f"End.X nh6 {plan.SOUTH_TO_HEAD}", "south"))

    def our_routes(self):
        """The head-end's routes that have one of the daemon's protocol numbers."""
        return [route for route in self.head.routes() if route.protocol in plan.PROTOCOLS]

    def probe(self, destination=plan.SERVER, *, timeout=LOSS_TIMEOUT, **options):
        """Sends one datagram and returns its Trace. The options are those of Observer.flow."""
        with Observer(self) as observer:
            trace = observer.flow(destination, **options)()
            observer.collect(timeout)
        return trace

    def spread(self, destination=plan.SERVER, flows=200, **options):
        """Counts the flows that arrive by each segment list, as a tuple; lost ones under None.

        IPv4 multipath hashes addresses alone, so `destination` may be a prefix to vary them.
        """
        hosts = itertools.islice(ipaddress.ip_network(destination).hosts(), flows)
        with Observer(self) as observer:
            traces = [observer.flow(str(host), **options)()
                      for host in itertools.islice(itertools.cycle(hosts), flows)]
            observer.collect(LOSS_TIMEOUT)
        return Counter(tuple(trace.segments) if trace.delivered else None for trace in traces)

    def stream(self, destination=plan.SERVER, rate=200, **options):
        return Stream(self, destination, rate, **options)
