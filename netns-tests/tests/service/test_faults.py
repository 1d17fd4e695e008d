"""Seeded faults under traffic: no packet is lost, and kernel, daemon and PCEs end up agreeing.

scripts/faults gives a long run. The seed fixes the faults and their order, but not the instant at
which each meets the daemon.
"""

import random
import signal
import time
from collections import Counter

from lab import configuration, plan, wait_until
from lab.faults import SEED, count
from lab.scenario import (
    SEGMENTS, SEGMENTS4, STEER, Traffic, create_paths, explicit_policy, identities, pce_block,
)
from labpce import build

COUNT = count("DAEMON", 20)

PCES = {"main": plan.PCE, "backup": plan.PCE_B}
BLOCK, HOST = "2001:db8:901::/48", "2001:db8:901::1"
LONG_WAY = [plan.NORTH_END_X, plan.TAIL_END, plan.TAIL_DT6]
CHOICES = [*SEGMENTS.values(), LONG_WAY]

# No keepalives, since one could land inside half a message.
OPEN = build.open_message(keepalive=0)


class Run:
    """Each fault ends with both PCEs in session, and `segments` true of every path."""

    def __init__(self, lab, daemon, listen):
        self.lab, self.daemon, self.listen = lab, daemon, listen
        self.random = random.Random(SEED)
        self.pces = {name: listen(address) for name, address in PCES.items()}
        self.sessions = {}
        self.segments = {"gold": plan.VIA_NORTH, "four": plan.VIA_NORTH4,
                         "silver-fixed": plan.VIA_SOUTH}
        self.endpoints = {"gold": plan.TAIL, "four": plan.TAIL4}
        self.extras = 0

        daemon.start(self.file())
        self.reconnect(*PCES)
        self.gold = create_paths(self.sessions["main"])
        self.identities = identities(self.sessions["main"])

    def file(self):
        return configuration("".join([
            *(pce_block(name, address) for name, address in PCES.items()),
            "redelegation-timeout 1\n", STEER, f"steer {BLOCK} color 200 endpoint {plan.TAIL}\n",
            explicit_policy("silver", 200, self.segments["silver-fixed"])]), address=None)

    def reconnect(self, *names):
        for name in names:
            for _ in range(5):
                try:
                    self.sessions[name] = self.pces[name].establish(OPEN, timeout=30)
                    break
                except ConnectionError:
                    continue  # It was from a daemon that has been killed since.
            else:
                raise AssertionError(f"{name} gets no session")

    def holder(self, path):
        """The name of the PCE that has this path's delegation."""
        def holders():
            return [name for name, session in self.sessions.items()
                    if not session.closed and session.wait_lsp(path).delegated]

        name, = wait_until(holders, f"a PCE to hold {path}")
        return name

    def pick_change(self):
        """A path, its PCE's name, and other segments for it."""
        path = self.random.choice(["gold", "gold", "four"])
        choices = CHOICES if path == "gold" else SEGMENTS4.values()
        segments = self.random.choice([each for each in choices if each != self.segments[path]])
        return path, self.holder(path), segments

    def start_daemon(self):
        self.daemon.start()
        self.reconnect(*PCES)

    # The faults

    def path_change(self):
        path, name, segments = self.pick_change()
        assert self.sessions[name].update(path, segments).rro == segments
        self.segments[path] = segments

    def path_comes_or_goes(self):
        extras = sorted(self.endpoints.keys() - {"gold", "four"})
        if self.random.random() < len(extras) / 6:
            path = self.random.choice(extras)
            self.sessions[self.holder(path)].delete(path)
            del self.segments[path], self.endpoints[path], self.identities[path]
            return
        self.extras += 1
        path, session = f"extra{self.extras}", self.sessions[self.random.choice(list(PCES))]
        self.segments[path] = self.random.choice(CHOICES)
        self.endpoints[path] = f"2001:db8:902::{self.extras:x}"
        session.create(path, self.segments[path], color=1, endpoint=self.endpoints[path])
        self.identities[path] = identities(session)[path]

    def stop(self):
        self.daemon.stop()
        self.start_daemon()

    def kill_during_changes(self):
        """What comes back is the last change that was reported, or a later one."""
        path, name, segments = self.pick_change()
        session, history = self.sessions[name], [self.segments[path]]
        srp_ids = [session.next_srp_id() for _ in range(self.random.randint(1, 5))]
        for srp_id, pause in [(each, self.random.uniform(0, 0.004)) for each in srp_ids]:
            history.append(segments if len(history) % 2 else history[0])
            session.send(build.pcupd(session.change(srp_id, path, history[-1])))
            time.sleep(pause)
        self.daemon.kill()
        session.wait_closed()
        answered = {getattr(event, "srp_id", None) for event in session.events} & set(srp_ids)

        self.start_daemon()
        restored = self.sessions[name].find(path).rro
        assert restored in history[len(answered):]

        # The model must not depend on timing, or a seed would not give the same faults.
        if restored != segments:
            self.sessions[self.holder(path)].update(path, segments)
        self.segments[path] = segments

    def kill_during_start(self):
        began = time.monotonic()
        self.daemon.restart(kill=True)
        start_takes = time.monotonic() - began
        for share in [self.random.random() for _ in range(2)]:
            self.daemon.kill()
            self.daemon.start(wait=False)
            time.sleep(share * start_takes)
        self.daemon.kill()
        self.start_daemon()

    def pce_loss(self):
        name = self.random.choice(list(PCES))
        self.random.choice([self.sessions[name].drop, self.sessions[name].close])()
        self.reconnect(name)

    def failover(self):
        name = self.holder("gold")
        self.pces[name].close()
        assert self.holder("gold") != name
        self.path_change()
        self.pces[name] = self.listen(PCES[name])
        self.reconnect(name)

    def reload(self):
        self.segments["silver-fixed"] = self.random.choice(CHOICES)
        self.daemon.configure(self.file())
        self.daemon.skip_log()
        self.daemon.signal(signal.SIGHUP)
        self.daemon.wait_log("reloaded")

    def bad_reload(self):
        assert self.daemon.reload(self.file() + "policy half {", check=False).returncode == 1
        self.daemon.configure(self.file())

    def half_a_message(self):
        path, name, segments = self.pick_change()
        session = self.sessions[name]
        srp_id = session.next_srp_id()
        message = build.pcupd(session.change(srp_id, path, segments))
        cut = self.random.randrange(1, len(message))
        sequel = self.random.choice(["the rest", "a lost connection", "a kill"])

        session.send(message[:cut])
        time.sleep(0.02)
        if sequel == "the rest":
            session.send(message[cut:])
            assert session.report_for(srp_id).rro == segments
            self.segments[path] = segments
        elif sequel == "a kill":
            self.daemon.kill()
            self.start_daemon()
        else:
            session.drop()
            self.reconnect(name)

    FAULTS = [path_change, path_change, path_comes_or_goes, stop, kill_during_changes,
              kill_during_changes, kill_during_start, pce_loss, failover, reload, reload,
              bad_reload, half_a_message, half_a_message]

    def schedule(self):
        """Shuffled rounds, so that even a short run has every kind."""
        while True:
            yield from self.random.sample(self.FAULTS, len(self.FAULTS))

    # Agreement

    def wanted_routes(self):
        routes = {plan.SERVER_NET: self.segments["gold"], BLOCK: self.segments["silver-fixed"]}
        routes |= {endpoint: self.segments[path] for path, endpoint in self.endpoints.items()}
        routes |= {sids[0]: self.segments[path] for path, (_, sids) in self.identities.items()}
        return sorted(routes.items())

    def check_pces_and_kernel(self):
        for session in self.sessions.values():
            session.settle()
            assert {path.name: path.rro for path in session.paths()} == self.segments
            assert identities(session) == self.identities
        for path in self.endpoints:
            self.holder(path)
        routes = sorted((route.prefix, route.segments) for route in self.lab.our_routes())
        assert routes == self.wanted_routes()

    def check_daemon(self):
        shown = {policy["active"]: policy for policy in self.daemon.json("show", "policy")}
        assert {path: policy["paths"] for path, policy in shown.items()} == {
            path: [segments] for path, segments in self.segments.items()}
        for path, policy in shown.items():
            candidate, = policy["candidates"]
            sids = [binding["sid"] for binding in policy["binding_sids"]]
            assert (candidate["plsp_id"], sids) == self.identities[path]
            if path in self.endpoints:
                assert candidate["delegated_to"] == self.holder(path)
        kernel = self.daemon.json("show", "kernel")
        assert (kernel["routes"], kernel["stale_routes"], kernel["troubled_routes"]) == (
            len(self.wanted_routes()), 0, 0)


def test_no_fault_of_the_control_plane_loses_a_packet(lab, daemon, listen):
    run, done = Run(lab, daemon, listen), Counter()
    print(f"\nseed {SEED}, {COUNT} faults")
    with Traffic(lab, run.gold) as traffic, lab.stream(HOST, 70) as configured:
        for number, fault in zip(range(1, COUNT + 1), run.schedule()):
            print(f"{number}: {fault.__name__}", flush=True)
            fault(run)
            run.check_pces_and_kernel()
            done[fault.__name__] += 1
    configured.assert_hitless()
    run.check_daemon()

    streams = [*traffic.streams, configured]
    print(", ".join(f"{times} {name}" for name, times in sorted(done.items())))
    print(f"{sum(each.sent for each in streams)} datagrams, "
          f"{sum(each.lost for each in streams)} lost, "
          f"{sum(each.unsteered for each in streams)} not steered")
