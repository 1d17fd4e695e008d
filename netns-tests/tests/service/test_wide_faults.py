"""Seeded faults on the routers of lab.seeded; scripts/faults gives a long run.

No model says what the routes should be. Each check holds whichever of two routes gives way.
"""

import itertools
import math
import signal
from collections import defaultdict
from contextlib import contextmanager, nullcontext

import pytest

from lab import faults, plan, wait_until
from lab.policies import BINDING_SID
from lab.seeded import HOSTS, LAST, Router
from lab.witness import PATIENCE, Violation

FAULTS_PER_ROUTER = 12
ROUTERS = math.ceil(faults.count("WIDE", 3 * FAULTS_PER_ROUTER) / FAULTS_PER_ROUTER)


class Run:
    def __init__(self, lab, daemon, seed):
        self.lab, self.daemon, self.router = lab, daemon, Router(lab, seed)
        self.patience = PATIENCE
        print(f"\nseed {seed}", self.router.file(),
              *(line for route in self.router.routes for line in route.lines()), sep="\n")
        self.router.build()
        daemon.start(self.router.file())
        self.settle()

    def delete_device(self):
        self.lab.head.ip(f"link delete {plan.DEVICE}")

    def change_nothing(self):
        pass

    @contextmanager
    def busy(self):
        self.daemon.signal(signal.SIGSTOP)
        yield
        self.daemon.signal(signal.SIGCONT)

    @contextmanager
    def crashed(self):
        self.daemon.kill()
        yield
        self.daemon.start()

    @contextmanager
    def reloaded(self):
        yield
        self.daemon.reload()

    def suffer(self, fault):
        circumstance = self.router.random.choice(
            [nullcontext, self.busy, self.crashed, self.reloaded])
        print(f"{fault.__name__}, {circumstance.__name__}", flush=True)
        with self.sealed() if self.router.drops else nullcontext():
            with circumstance():
                fault()
            self.settle()

    # The checks

    def send(self, prefix, **options):
        return self.lab.probe(HOSTS[prefix], timeout=0.05, **options)

    def is_steered(self, trace, policy):
        """A re-entry SID may stand in for an End.X, and a reduced header lacks the first SID.

        A VRF's default route may send a packet for our binding SID out, and it comes back.
        """
        ways = self.router.ways[policy]
        firsts = {self.router.first[way] for way in ways}
        if policy == "wide" and self.router.nests and self.router.place == "vrf":
            firsts.add(BINDING_SID)
        return (trace.encapsulations and trace.encapsulations[-1].segments[-1] == LAST
                and (trace.way in ways or firsts & set(trace.segments)))

    def complaints(self):
        router = self.router
        states = {each["name"]: each["state"] for each in self.daemon.json("show", "policy")}
        for name, ways in router.ways.items():
            if any(map(router.is_sound, ways)) and states[name] != "up":
                yield f"down: {name} has a way, but is {states[name]}"

        entries = {each["prefix"]: each for each in self.daemon.json("show", "steer")}
        sources = [self.lab.client, self.lab.head][:1 + (router.place == "main")]
        for prefix, name in router.entries():
            route, may_yield = entries[prefix]["route"], name == "wide" and not router.drops
            if route["state"] == "installed" and not entries[prefix]["dropping"]:
                for source in sources:
                    trace = self.send(prefix, source=source)
                    if not trace.delivered or not self.is_steered(trace, name):
                        yield f"black hole: {prefix} is steered, but from {source.name}: {trace}"
            elif router.is_whole() if may_yield else router.is_sound(router.ways[name][0]):
                yield f"down: {prefix} has a way, but {route}"

    def settle(self):
        found = []

        def agrees():
            found[:] = self.complaints()
            return not found

        try:
            wait_until(agrees, timeout=self.patience)
        except TimeoutError:
            raise Violation("\n".join([*found, self.daemon.text("show", "steer"),
                                       self.daemon.text("show", "policy"),
                                       self.lab.head.ip("route show table all")])) from None

    @contextmanager
    def sealed(self):
        """No wide prefix is without a route for an instant, or sends by another way afterwards."""
        metrics = defaultdict(set)
        for route in self.lab.our_routes():
            metrics[route.prefix].add(route.metric)
        with self.lab.head.route_changes() as changes:
            yield
        for verb, route in changes:
            if route.protocol in plan.PROTOCOLS and route.prefix in self.router.wide:
                held = metrics[route.prefix]
                (held.add if verb == "add" else held.discard)(route.metric)
                if not held:
                    raise Violation(f"gap: {route.prefix} had no route")
        for prefix in self.router.wide:
            if (trace := self.send(prefix)).way and not self.is_steered(trace, "wide"):
                raise Violation(f"leak: {prefix}: {trace}")


@pytest.mark.parametrize("seed", range(faults.SEED, faults.SEED + ROUTERS))
def test_a_wide_prefix_neither_leaks_nor_stays_down(lab, daemon, seed):
    run = Run(lab, daemon, seed)
    router = run.router
    weights = {router.flip_route: 5, router.flip_link: 3, router.end_outages: 1,
               run.delete_device: 1, run.change_nothing: 1}
    for fault in router.random.choices(list(weights), weights.values(), k=FAULTS_PER_ROUTER - 1):
        run.suffer(fault)
    run.suffer(router.end_outages)


def test_each_check_can_fail(lab, daemon):
    """The test does the harm itself."""
    def fails(check):
        return pytest.raises(Violation, match=f"^{check}:")

    seed = next(seed for seed in itertools.count() if (router := Router(lab, seed)).drops
                and (router.place, router.wide) == ("main", ["0.0.0.0/0"]))
    run = Run(lab, daemon, seed)
    run.patience, host = 0, HOSTS["0.0.0.0/0"]

    with fails("leak"), run.sealed():
        lab.head.ip(f"route add {host} via inet6 {plan.TAIL_TO_HEAD} dev tail")
    lab.head.ip(f"route replace blackhole {host}")
    with fails("black hole"):
        run.settle()
    lab.head.ip(f"route delete {host}")

    with run.busy(), fails("gap"), run.sealed():
        lab.head.ip(f"route flush 0.0.0.0/0 proto {plan.PROTOCOL}")
    daemon.reload(run.router.file().replace("preference 9;", "shutdown;"))
    with fails("down"):
        run.settle()
