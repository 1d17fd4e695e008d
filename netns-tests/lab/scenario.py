"""Two policies with traffic in them, for the tests of what that traffic must not notice."""

from contextlib import ExitStack, contextmanager

from . import plan

_NUDGE = "::"  # added and deleted only so that the kernel drops what it has cached
STEER = f"steer {plan.SERVER_NET} color 100 endpoint {plan.TAIL}\n"
SEGMENTS = {"north": plan.VIA_NORTH, "south": plan.VIA_SOUTH}
SEGMENTS4 = {"north": plan.VIA_NORTH4, "south": plan.VIA_SOUTH4}

# For the block of a PCE, so that no test waits out a long back-off.
EAGER = "reconnect-max 1"


def pce_block(name, address, statements=""):
    return f"pce {name} {{ address {address}; {EAGER}; {statements} }}\n"


def explicit_policy(name, color, segments, statements=""):
    return (f"policy {name} {{ color {color}; endpoint {plan.TAIL}; {statements}\n"
            f"    candidate fixed {{ segments {' '.join(segments)} }} }}\n")


def create_paths(session):
    """Makes "gold" for IPv6 and "four" for IPv4, both by north. Returns the report of gold."""
    gold = session.create("gold", plan.VIA_NORTH, color=100, endpoint=plan.TAIL)
    four = session.create("four", plan.VIA_NORTH4, color=100, endpoint=plan.TAIL4)
    assert gold.up and four.up
    return gold


def move_paths(session, way):
    assert session.update("gold", SEGMENTS[way]).rro == SEGMENTS[way]
    assert session.update("four", SEGMENTS4[way]).rro == SEGMENTS4[way]


def identities(session):
    """What must never change of a path, by its name."""
    return {path.name: (path.plsp_id, path.binding_sids) for path in session.paths()}


def candidate(daemon, name):
    """The record of the candidate path with this symbolic name."""
    policy, = daemon.json("show", "policy", name)
    return next(each for each in policy["candidates"] if each["symbolic_name"] == name)


class Traffic:
    """A stream into each kind of route: a steered prefix, an IPv4 endpoint and a binding SID.

    The block fails if a datagram is lost, or leaves the head-end without its policy.
    """

    def __init__(self, lab, gold, rate=70):
        self.streams = [
            lab.stream(plan.SERVER, rate),
            lab.stream(plan.SERVER, rate, via=[gold.binding_sids[0], plan.TAIL_DT6]),
            lab.stream(plan.TAIL4, rate),
        ]
        self._running = ExitStack()

    def __enter__(self):
        for stream in self.streams:
            self._running.enter_context(stream)
        return self

    def __exit__(self, failure, *_):
        self._running.close()
        if not failure:
            for stream in self.streams:
                stream.assert_hitless()

    def wait_for(self, way):
        """Returns when each stream has sent a new datagram that went "north" or "south"."""
        for stream, segments in zip(self.streams, (SEGMENTS, SEGMENTS, SEGMENTS4)):
            stream.wait_for(segments[way])


@contextmanager
def written(lab):
    """Gives a list that afterwards has ("add" or "delete", prefix) for each route of ours."""
    ours = []
    with lab.head.route_changes() as changes:
        yield ours
    ours += [(verb, route.prefix) for verb, route in changes
             if route.protocol in plan.PROTOCOLS and route.prefix != _NUDGE]


@contextmanager
def nothing_written(lab):
    with written(lab) as writes:
        yield
    assert not writes, f"routes were written: {writes}"
