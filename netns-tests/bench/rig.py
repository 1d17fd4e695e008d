"""One namespace for a measure, with the floor, `ip -batch` and a watched daemon in it."""

import ipaddress
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, nullcontext
from pathlib import Path

from lab import Node, netlink, plan

from . import programs
from .programs import EAST, NORTH, PATIENCE, SOUTH, require, tool

_RTA_DST = 1
_LINKS = {"north": NORTH, "south": SOUTH, "east": EAST}


def policies(count, way=NORTH, first=0):
    return f"policy:{first}:{count}:{way}"


def _idle_ticks():
    return int(Path("/proc/stat").read_text().split(maxsplit=5)[4])


def route_body(node, prefix):
    """What deletes this route, or adds it again."""
    destination = netlink.attribute(_RTA_DST, ipaddress.ip_network(prefix)[0].packed)
    bodies = node.netlink.dump(netlink.NEWROUTE, bytes([socket.AF_INET6]) + bytes(11))
    return next(body for body in bodies if destination in body)


class Run:
    """What the measures of one run share."""

    def __init__(self, options, factor):
        self.options = options
        self.factor = factor
        self.repeat = options.repeat
        self.long_repeat = max(1, options.repeat // 3)
        self.turns, self.silences = {}, {}  # the worst of each kind of work
        self._profiled = set()

    def scaled(self, count):
        return max(1, round(count * self.options.scale))

    def quiesce(self):
        """The kernel frees routes in the background, which the next timing should not pay for."""
        for _ in range(0 if self.options.smoke else 50):
            before = _idle_ticks()
            time.sleep(0.1)
            if _idle_ticks() - before >= 8:
                return

    def note(self, daemon, pce, label):
        self.turns[label] = max(self.turns.get(label, 0), daemon.longest_turn())
        if pce:
            result = pce.ask("silence")
            require(result["connected"], f"the session ended during {label}")
            self.silences[label] = max(self.silences.get(label, 0), result["silence"])

    def profile(self, label):
        if not self.options.perf or label in self._profiled:
            return nullcontext()
        self._profiled.add(label)
        return _profile(self.options.output / f"perf-{re.sub(r'[^a-z0-9]+', '-', label)}")


@contextmanager
def _profile(stem):
    with programs.scratch() as directory:
        data = Path(directory, "data")
        with subprocess.Popen(
                ["perf", "record", "--quiet", "--all-cpus", "--event=cpu-clock", "--freq=999",
                 "--no-buildid", "--no-bpf-event", f"--output={data}", "--", "cat"],
                stdin=subprocess.PIPE, stdout=subprocess.PIPE) as perf:
            perf.stdin.write(b"\n")
            perf.stdin.flush()
            require(perf.stdout.readline(), "perf cannot record here")
            yield
            perf.send_signal(signal.SIGINT)
        stem.with_suffix(".data").write_bytes(data.read_bytes())
    symbols = stem.with_name("kallsyms")
    if not symbols.exists():
        symbols.write_bytes(Path("/proc/kallsyms").read_bytes())
    print(f"recorded {stem}.data", file=sys.stderr)


class Rig:
    def __init__(self, run):
        self.run = run
        self.node = Node("head")
        self.node.sysctl({"net.ipv6.conf.all.forwarding": 1,
                          "net.ipv6.conf.default.addr_gen_mode": 1})
        self.node.ip("link set lo up", *(f"address add {address} dev lo"
                                         for address in (plan.HEAD, plan.HEAD4, plan.PCE4)))
        self.node.ip(*(line for name, way in _LINKS.items() for line in (
            f"link add {name} up type dummy",
            f"route add fc00:0:{way}::/48 via fe80::2 dev {name} metric {plan.UNDERLAY_METRIC}")),
            f"link add {plan.DEVICE} up mtu 65535 type dummy")

    def close(self):
        self.node.end_processes()
        self.node.run("ip", "-batch", "-", timeout=PATIENCE,
                      input="".join(f"link delete {name}\n" for name in (plan.DEVICE, *_LINKS)))
        self.node.close()

    def clear(self):
        self.node.run("ip", "-batch", "-", timeout=PATIENCE,
                      input=f"link set {plan.DEVICE} down\nlink set {plan.DEVICE} up\n")

    def routes(self, *arguments):
        return self.node.run(tool("routes"), *map(str, arguments), timeout=PATIENCE).stdout

    def check(self, *ranges):
        """The kernel must have these routes of the daemon's protocol, and no others."""
        self.routes("check", plan.DEVICE, 0, *ranges or [policies(0)])

    def floor(self, verb, metric, *ranges):
        self.run.quiesce()
        with self.run.profile(f"floor {verb}"):
            return float(self.routes(verb, plan.DEVICE, metric, *ranges))

    def ip_batch(self, verb, metric, *ranges):
        """Lines that fail, as some do with ENOMEM, are run again."""
        text, total = self.routes("-p", verb, plan.DEVICE, metric, *ranges), 0
        with programs.scratch() as directory:
            file = Path(directory, "batch")
            for _ in range(20):
                file.write_text(text)
                self.run.quiesce()
                start = time.monotonic()
                errors = self.node.run("ip", "-force", "-batch", file, check=False,
                                       timeout=PATIENCE).stderr
                total += time.monotonic() - start
                lines = text.splitlines(keepends=True)
                text = "".join(lines[int(number) - 1]
                               for number in re.findall(r"Command failed .*:(\d+)", errors))
                if not text:
                    return total
        raise programs.Failure(f"ip -batch keeps failing: {errors[:200]}")

    @contextmanager
    def session(self, extra=""):
        """A new daemon, synchronised with its PCE. Its routes are removed afterwards."""
        with (programs.generator(self.node.spawn) as pce,
              programs.daemon(self.node, programs.configuration(extra)) as daemon):
            session = Session(self.run, daemon, pce)
            session.start()
            yield session
        self.clear()


class Session:
    def __init__(self, run, daemon, pce):
        self.run, self.daemon, self.pce = run, daemon, pce

    def start(self, paths=0):
        """Returns the time from the start of the process to the end of the synchronisation."""
        self.pce.ask("accept", paths)
        began = time.monotonic()
        self.daemon.start()
        ended = self.pce.accepted(self.daemon.process, paths)["ended"]
        self.daemon.wait_ready()
        return ended - began

    def restart(self, label, paths):
        """Returns the time that start() does."""
        self.daemon.stop()
        with self._noted(label):
            return self.start(paths)

    def memory(self):
        """Once the daemon has given back what a burst needed."""
        time.sleep(0 if self.run.options.smoke else 2.5)
        return self.daemon.memory()

    @contextmanager
    def _noted(self, label):
        self.run.quiesce()
        with self.run.profile(label):
            self.pce.ask("silence")
            yield
            self.run.note(self.daemon, self.pce, label)

    @contextmanager
    def watching(self, label):
        """Keepalives and the loop's turns in this block count under this label."""
        with self._noted(label):
            self.daemon.longest_turn()
            yield

    def timed(self, label, *request, **options):
        with self.watching(label):
            return self.pce.send(*request, **options)
