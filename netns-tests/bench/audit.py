"""What it costs to check the kernel against the wanted routes now and then."""

import time
from collections.abc import Iterator
from statistics import mean

from lab import plan

from .programs import PATIENCE, require
from .rig import Rig, Run, policies
from .table import Row, limit, paired, seconds


def _percent(value: float) -> str:
    return f"{value:.2%}"


def _audited(rig: Rig, ours: int) -> tuple[float, float, float]:
    """Returns the time of an audit, of the installation, and from one audit to the next."""
    def status() -> dict:
        return session.daemon.records(command="show kernel")[0]

    def next_audit() -> dict:
        count, deadline = status()["audits"], time.monotonic() + PATIENCE
        while (record := status())["audits"] == count:
            require(time.monotonic() < deadline, "no audit came")
            time.sleep(2)
        return record

    with rig.session() as session:
        install = session.timed(f"create {ours}", "create", ours)["seconds"]
        costs = [next_audit()["audit_usec"] / 1e6]
        with session.watching("audit"), rig.node.route_changes() as changes:
            began = time.monotonic()
            costs.append(next_audit()["audit_usec"] / 1e6)
            period = time.monotonic() - began
        require(not changes, "an audit rewrote routes that were right")
        rig.check(policies(ours))
    return mean(costs), install, period


def audit(run: Run, rig: Rig) -> Iterator[Row]:
    """an idle daemon's audits of 2,000 policies among 10,000 foreign routes"""
    ours, foreign = run.scaled(2000), run.scaled(10_000)
    rig.routes("add", "east", plan.UNDERLAY_METRIC, f"foreign:0:{foreign}:0")
    costs, installs, periods = zip(*(_audited(rig, ours) for _ in range(run.long_repeat)))
    yield paired(f"An audit of {ours:,} policies among {foreign:,} foreign routes: CPU time",
                 "installing them", [*zip(costs, installs)])
    yield limit("The share of a CPU that such audits take", sum(costs) / sum(periods), 0.01,
                _percent, f"from one to the next: {seconds(mean(periods))}")
