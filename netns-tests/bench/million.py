"""Whether a policy costs as much among a million as among ten thousand."""

from .rig import policies
from .table import Row, limit, paired, seconds, size

PHASES = ("Create", "Restart with", "Delete")


def _life(run, rig, count):
    """Returns a policy's time in each phase, its memory, and the routes that the restart wrote."""
    with rig.session() as session:
        empty = session.memory()["Anonymous"]
        create = session.timed(f"create {count}", "create", count)["seconds"]
        memory = session.memory()["Anonymous"] - empty
        with rig.node.route_changes() as changes:
            restart = session.restart(f"restart {count}", count)
        rig.check(policies(count))
        delete = session.timed(f"delete {count}", "delete", count)["seconds"]
        rig.check()
    return [each / count for each in (create, restart, delete)], memory / count, len(changes)


def million(run, rig):
    """1,000,000 policies created, restarted and deleted, against 10,000"""
    few, many = run.scaled(10_000), run.scaled(1_000_000)
    small = [_life(run, rig, few)[0] for _ in range((run.repeat + 1) // 2)]
    large, memory, written = _life(run, rig, many)
    small += [_life(run, rig, few)[0] for _ in range(run.repeat // 2)]

    for phase, cost, references in zip(PHASES, large, zip(*small)):
        yield paired(f"{phase} {many:,} policies ({seconds(cost * many)}): time for each",
                     f"at {few:,}", [(cost, each) for each in references], ("≤", 1.3))
    yield limit(f"Routes written by the restart with {many:,}", written, 0, str)
    yield Row(f"Anonymous memory for each of {many:,} policies", size(memory))
