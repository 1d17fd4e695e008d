"""Enough prefixes in one policy to share a nexthop object, in each family."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from . import netlink, plan
from .network import Lab
from .policies import fate, steer
from .waiting import wait_until

LARGE = 64
IDS = range(1_100_000_000, 1_101_000_000)
SERVICE = plan.TAIL_DT46
NORTH, SOUTH = [plan.NORTH_END, plan.TAIL_END], [plan.SOUTH_END, plan.TAIL_END]
# In the first prefixes, and in the last ones of a group that is just large.
ADDRESSES = ("2001:db8:900:1::2", "198.18.1.2", "2001:db8:900:40::2", "198.18.64.2")

_NHA_ID, _PROTOCOL_ZEBRA = 1, 11


def prefixes(count: int = LARGE) -> list[str]:
    return [prefix for i in range(1, count + 1)
            for prefix in (f"2001:db8:900:{i:x}::/64", f"198.18.{i}.0/24")]


def steering(count: int = LARGE, clauses: str = "", service: str = SERVICE) -> str:
    return "endpoint-route off\n" + "".join(
        steer(prefix, f"{clauses} service-sid {service}") for prefix in prefixes(count))


def objects(lab: Lab) -> set[int]:
    """Those that have one of the daemon's numbers, less the numbers that zebra has taken over."""
    return {number for body in lab.head.netlink.dump(netlink.NEWNEXTHOP, bytes(8))
            if (number := netlink.number(netlink.attributes(body, 8)[_NHA_ID])) in IDS
            and body[2] != _PROTOCOL_ZEBRA}


def objects_in_use(lab: Lab) -> list[int]:
    """That of each route to one of the prefixes, or 0."""
    return [route.nexthop_object for route in lab.our_routes()
            if route.prefix.startswith(("2001:db8:900:", "198.18."))
            and route.metric in plan.METRICS]


def wait_shared(lab: Lab, count: int = LARGE, but: set[int] | None = None) -> set[int]:
    """Waits for one route to each prefix, on one object for each family and no other."""
    def shared() -> set[int]:
        used = objects_in_use(lab)
        right = len(used) == 2 * count and len(set(used)) == 2 and set(used) == objects(lab)
        return set(used) if right and not set(used) & (but or set()) else set()

    return wait_until(shared, "the routes to share two objects")


def wait_unshared(lab: Lab, count: int = LARGE) -> None:
    try:
        wait_until(lambda: objects_in_use(lab) == [0] * 2 * count and not objects(lab),
                   "routes without objects")
    except TimeoutError as error:
        raise TimeoutError(f"{error}; last saw {Counter(objects_in_use(lab))} "
                           f"and {objects(lab)}") from None


def assert_way(lab: Lab, segments: list[str], service: str = SERVICE, **options) -> None:
    assert [fate(lab, each, **options) for each in ADDRESSES] == [[*segments, service]] * 4


@contextmanager
def no_hit(lab: Lab, rate: int = 40) -> Iterator[None]:
    """Streams into the first prefix of each family, which must all arrive encapsulated."""
    with ExitStack() as running:
        streams = [running.enter_context(lab.stream(each, rate)) for each in ADDRESSES[:2]]
        yield
    for stream in streams:
        stream.assert_hitless()
