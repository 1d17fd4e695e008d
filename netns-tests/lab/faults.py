"""What the runs of network faults share: the daemon with its PCE, the seed and the count."""

import os
import random
import socket
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

from labpce import Pce, State

from . import plan
from .daemon import Daemon
from .model import Model
from .network import Lab
from .waiting import wait_until
from .witness import PATIENCE, Witness

SO_TIMESTAMP = 29
SEED = int(os.environ.get("SRHEAD_SEED", 1))

Fault = Callable[[Any], None]


def count(kind: str, usual: int) -> int:
    """What scripts/faults asks for, or else the usual few."""
    return int(os.environ.get(f"SRHEAD_{kind}_FAULTS", usual))


class Run:
    """A fault is a method. It tells the model and the witness what it does, and ends settled."""

    witness: Witness

    def __init__(self, lab: Lab, daemon: Daemon, pce: Pce, model: Model) -> None:
        self.lab, self.daemon, self.pce, self.model = lab, daemon, pce, model
        self.random = random.Random(SEED)
        self.resources = ExitStack()

    def __enter__(self) -> "Run":
        """The kernel patches its own code when the first socket wants timestamps, or the last goes.

        QEMU 7.2 can panic at that on several processors, so one outlasts the daemon's restarts.
        """
        keeper = self.resources.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        keeper.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)
        return self

    def __exit__(self, *_: object) -> None:
        self.resources.close()

    def create_paths(self) -> None:
        for policy in self.model.policies.values():
            for rank, (name, lists) in enumerate(policy.candidates.items()):
                if policy.from_pce:
                    self.session.create(name, list(lists[0]), color=policy.color,
                                        endpoint=plan.TAIL, preference=200 - rank)

    def connect_pce(self) -> None:
        self.session = self.pce.establish(timeout=PATIENCE)

    def wait_for_bgp(self, **fields: object) -> None:
        wait_until(lambda: fields.items() <= self.daemon.json("show", "bgp")[0].items(),
                   f"the BGP session to have {fields}", PATIENCE)

    def settle(self) -> None:
        self.witness.settle(self.session.settle)
        wanted = {self.model.active(name)[0] for name in self.model.policies} - {None}
        wait_until(lambda: wanted == {path.name for path in self.session.paths()
                                      if path.state == State.ACTIVE},
                   f"the PCE to hear that {wanted} are active", PATIENCE)

    def rounds(self, faults: list[Fault]) -> Iterator[Fault]:
        """Shuffled rounds, so that even a short run has every kind."""
        while True:
            yield from self.random.sample(faults, len(faults))

    def suffer(self, faults: Iterable[Fault]) -> None:
        done: Counter[str] = Counter()
        print(f"\nseed {SEED}")
        for number, fault in enumerate(faults, 1):
            print(f"{number}: {fault.__name__}", flush=True)
            fault(self)
            done[fault.__name__] += 1

        kernel = self.daemon.json("show", "kernel")
        assert (kernel["routes"], kernel["stale_routes"], kernel["troubled_routes"]) == (
            len(self.model.routes()), 0, 0)
        for counts in (sorted(done.items()), self.witness.counts.items()):
            print(", ".join(f"{number} {name}" for name, number in counts))
