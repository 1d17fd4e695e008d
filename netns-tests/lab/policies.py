"""Words for the tests of policies: statements, changes in the underlay, and a packet's fate."""

import socket
import struct

from labpce import State

from . import plan
from .waiting import TIMEOUT, wait_until

GOLD = {"color": 100, "endpoint": plan.TAIL}
BINDING_SID, OTHER_BINDING_SID = "fc00:0:1:b1::", "fc00:0:1:b2::"
DIRECT = [plan.TAIL_DT6]
SERVERS = (plan.SERVER, plan.SERVER4)
VRF_TABLE = 7

_UNDERLAY = {
    "north": (plan.NORTH_LOCATOR, plan.NORTH_TO_HEAD),
    "south": (plan.SOUTH_LOCATOR, plan.SOUTH_TO_HEAD),
    "tail": (plan.TAIL_LOCATOR, plan.TAIL_TO_HEAD),
}
# Links pass a packet on before its sender returns, so one that is not there by now is gone.
_GONE_AFTER = 0.05


def candidate(name, segments, statements=""):
    return f"candidate {name} {{ segments {' '.join(segments)}; {statements} }}"


def policy(name, *statements, color=100, endpoint=plan.TAIL):
    return "\n".join([f"policy {name} {{ color {color}; endpoint {endpoint}", *statements, "}\n"])


def steer(prefix, clauses="", color=100, endpoint=plan.TAIL):
    return f"steer {prefix} color {color} endpoint {endpoint} {clauses}\n"


def underlay_route(verb, way, table="main"):
    locator, gateway = _UNDERLAY[way]
    return (f"route {verb} {locator} via {gateway} dev {way} metric {plan.UNDERLAY_METRIC} "
            f"table {table}")


def two_ways(lab, objects=False, table="main"):
    """The tail's locator is reached by north and by south."""
    north, south = (f"via {_UNDERLAY[way][1]} dev {way}" for way in ("north", "south"))
    if objects:
        lab.head.ip(f"nexthop add id 1 {north}", f"nexthop add id 2 {south}",
                    "nexthop add id 3 group 1/2")
    lab.head.ip(f"route replace {plan.TAIL_LOCATOR} metric 20 table {table} "
                + ("nhid 3" if objects else f"nexthop {north} nexthop {south}"))


def withdraw(lab, *ways):
    """Takes the locator of "north", "south" or "tail" from the head-end, as an IGP would."""
    lab.head.ip(*(underlay_route("delete", way) for way in ways))


def announce(lab, *ways):
    lab.head.ip(*(underlay_route("add", way) for way in ways))


def wait_active(session, name):
    return session.wait_lsp(name, lambda path: path.state == State.ACTIVE)


def wait_standby(session, name):
    return session.wait_lsp(name, lambda path: path.state == State.UP and not path.dropping)


def wait_down(session, name):
    return session.wait_lsp(name, lambda path: path.state == State.DOWN)


def shown(daemon, name):
    """The record of the policy that has this name, or a path of this name."""
    record, = daemon.json("show", "policy", name)
    return record


def shown_path(daemon, name):
    record, = (each for each in shown(daemon, name)["candidates"] if each["symbolic_name"] == name)
    return record


def shown_steer(daemon, prefix):
    record, = (each for each in daemon.json("show", "steer") if each["prefix"] == prefix)
    return record


def wait_withheld(daemon, prefix, cause):
    wait_until(lambda: shown_steer(daemon, prefix)["route"]["cause"] == cause,
               f"{prefix} to have the cause {cause}")


def fate(lab, destination=plan.SERVER, **options):
    """The segments with which a datagram arrives; else "plain", "dropped" here, or "lost" later."""
    trace = lab.probe(destination, timeout=_GONE_AFTER, **options)
    if trace.way is None:
        return "dropped"
    if not trace.delivered:
        trace = lab.probe(destination, **options)
    return "lost" if trace.delivered != 1 else trace.segments or "plain"


def wait_fate(lab, expected, destination=plan.SERVER, **options):
    """For a change that no report announces."""
    seen = []

    def matches():
        seen[:] = [fate(lab, destination, **options)]
        return seen == [expected]

    try:
        wait_until(matches, f"{expected} to be the fate of a datagram to {destination}")
    except TimeoutError as error:
        raise TimeoutError(f"{error}; last saw {seen[0]}") from None


def through(lab, binding_sid, **options):
    """The fate of a datagram that the client sends into a binding SID."""
    return fate(lab, via=[binding_sid, plan.TAIL_DT6], **options)


def transfer(source, sink, address, size=50_000):
    """Sends this many bytes by TCP to an address of the node `sink`. A stall is a TimeoutError."""
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    with sink.socket(family) as listener, source.socket(family) as sender:
        listener.bind((address, 0))
        listener.listen()
        sender.settimeout(TIMEOUT)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 2 * size)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        sender.connect(listener.getsockname())
        listener.settimeout(TIMEOUT)
        receiver, _ = listener.accept()
        with receiver, receiver.makefile("rb") as stream:
            receiver.settimeout(TIMEOUT)
            sender.sendall(bytes(size))
            return len(stream.read(size)) == size


def fates(lab, **options):
    return [fate(lab, server, **options) for server in SERVERS]


def rule(lab, selector, table=100):
    for ipv6 in (True, False):
        lab.head.ip(f"rule add {selector} table {table}", ipv6=ipv6)


def default_routes(table=100, color=100):
    return steer("::/0", f"table {table}", color) + steer("0.0.0.0/0", f"table {table}", color)


def add_vrf(lab):
    """The client's link moves into "red", which has a plain way to the server and no other."""
    lab.head.ip(f"link add red up type vrf table {VRF_TABLE}", "link set client master red",
                f"route add unreachable ::/0 table {VRF_TABLE} metric 9999",
                f"route add {plan.SERVER_NET} via {plan.TAIL_TO_HEAD} dev tail table {VRF_TABLE}")
    wait_fate(lab, "plain")
