"""The programs that a measure runs: the load generator, the daemon and FRR."""

import json
import os
import select
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

from lab import plan, program, wait_until

PATIENCE = 600

# The node of the first SID; see plan.h.
NORTH, SOUTH, EAST = 5, 6, 7


class Failure(Exception):
    """The work was not done right, so its time means nothing."""


def require(condition, complaint):
    if not condition:
        raise Failure(complaint)


def tool(name):
    return Path(os.environ["SRHEAD_BUILD"], "netns-tests", "bench", f"bench-{name}")


def configuration(extra="", port=4189):
    return (f"headend {plan.HEAD}\nlocator {plan.HEAD_LOCATOR} function-bits 24\n"
            "binding-sid-range 0x1000 0xffffff\n"
            f"pce main {{ address 127.0.0.1; port {port}; keepalive 1; dead-timer 120\n"
            "max-paths 1000000 }\n"
            f"{extra}\n")


@contextmanager
def running(spawn, *command, **options):
    process = spawn(*command, **options)
    with process:
        try:
            yield process
        finally:
            process.kill()


class Generator:
    """The commands and answers are those of pce.c."""

    def __init__(self, process):
        self._process = process
        self.port = self.answer()["port"]

    def answer(self):
        line = self._process.stdout.readline()
        require(line, "the load generator ended")
        return json.loads(line)

    def ask(self, *words):
        print(*words, file=self._process.stdin, flush=True)
        return self.answer()

    def accepted(self, pcc, paths=0):
        """The second answer to `accept`, once the process `pcc` is started."""
        while not select.select([self._process.stdout], [], [], 1)[0]:
            require(pcc.poll() is None, f"{pcc.args[0]} ended")
        result = self.answer()
        require(result["markers"] == 1 and result["active"] == result["reports"] == paths,
                f"no session with {paths} active paths: {result}")
        return result

    def attempt(self, verb, count, way=NORTH, first=0, singly=False):
        result = self.ask(verb, first, count, way, int(singly))
        return result | {"seconds": result["ended"] - result["began"]}

    def send(self, verb, count, way=NORTH, first=0, singly=False):
        """Each request must get one report, in the state that it asked for."""
        result = self.attempt(verb, count, way, first, singly)
        state = {"backup": "up", "delete": "removed"}.get(verb, "active")
        counts = ["answers", "reports", state] + ["bound"] * (state == "active")
        require(result["errors"] == 0 and all(result[name] == count for name in counts),
                f"{verb} of {count} paths: {result | {'times': None}}")
        return result


@contextmanager
def generator(spawn, kind="srv6", address="127.0.0.1", port=4189):
    with running(spawn, tool("pce"), kind, address, str(port), text=True,
                 stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        yield Generator(process)


def cpu_time(process):
    return int(Path(f"/proc/{process.pid}/schedstat").read_text().split()[0]) / 1e9


class Daemon:
    """Unlike the lab's, it logs to a file, which costs the one processor no reader."""

    def __init__(self, node, directory, config):
        self.node = node
        self.process = None
        self._config, self.socket, self._log, self._state = (
            directory / name for name in ("srhead.conf", "control.sock", "log", "state"))
        self._config.write_text(config)
        self._state.mkdir()

    def start(self):
        with self._log.open("w") as log:
            self.process = self.node.spawn(
                program("srheadd"), "-c", self._config, "-s", self.socket, "-d", self._state,
                stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    def wait_ready(self):
        wait_until(lambda: self.process.poll() is not None or "ready:" in self._log.read_text(),
                   "the daemon to be ready", PATIENCE)
        require(self.process.poll() is None, "the daemon ended")

    def stop(self):
        self.process.terminate()
        require(self.process.wait(PATIENCE) == 0, "the daemon did not stop cleanly")

    def last_words(self):
        return "\n".join(self._log.read_text().splitlines()[-5:])

    def request(self, **request):
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(PATIENCE)
        connection.connect(str(self.socket))
        connection.sendall(json.dumps(request).encode() + b"\n")
        return connection

    def records(self, **request):
        with self.request(**request) as connection, connection.makefile() as lines:
            *answers, end = map(json.loads, lines)
        require(end == {"done": True, "error": None}, f"{request} ended with {end}")
        return [answer["record"] for answer in answers]

    def longest_turn(self):
        """In CPU seconds, since it was last asked."""
        return next(sample["value"] for sample in self.records(command="metrics", summary=True)
                    if sample["name"] == "srhead_loop_longest_turn_seconds")

    def cpu(self):
        return cpu_time(self.process)

    def memory(self):
        """smaps_rollup in bytes."""
        lines = Path(f"/proc/{self.process.pid}/smaps_rollup").read_text().splitlines()[1:]
        return {name.rstrip(":"): int(value) << 10 for name, value, _ in map(str.split, lines)}

    def store_size(self):
        return sum(file.stat().st_blocks * 512 for file in self._state.rglob("*"))


def scratch():
    return tempfile.TemporaryDirectory(prefix="srhead-bench-", dir="/dev/shm")


@contextmanager
def daemon(node, config):
    """Not yet started."""
    with scratch() as directory:
        one = Daemon(node, Path(directory), config)
        try:
            yield one
        except (Failure, OSError) as error:
            raise Failure(f"{error}; the log ends:\n{one.last_words()}") from None
        finally:
            if one.process:
                one.process.kill()
                one.process.wait()


_PATHD = f"""
segment-routing
 traffic-eng
  pcep
   pce main
    address ip {plan.PCE4}
    source-address ip {plan.HEAD4}
    pce-initiated
   exit
   pcc
    peer main
   exit
  exit
 exit
exit
"""


@contextmanager
def pathd(node):
    """Debian's zebra and pathd, with no TCP port of their own. Gives their PCE."""
    def start(name, config, *arguments):
        file = home / f"{name}.conf"
        file.write_text(config)
        return running(node.spawn, f"/usr/lib/frr/{name}", "--config_file", file,
                       "--pid_file", home / f"{name}.pid", "--socket", home / "zserv",
                       "--vty_socket", home, "--vty_port", "0", "--log", "stdout", *arguments,
                       stdin=subprocess.DEVNULL, stdout=log, stderr=log)

    with (scratch() as directory, Path(directory, "frr.log").open("w") as log,
          generator(node.spawn, "mpls", plan.PCE4) as pce):
        home = Path(directory)
        shutil.chown(home, "frr", "frr")
        pce.ask("accept", 0)
        with start("zebra", f"router-id {plan.HEAD4}\nipv6 router-id {plan.HEAD}\n"):
            wait_until((home / "zserv").exists, "zebra to listen", 60)
            with start("pathd", _PATHD, "-M", "pathd_pcep"):
                require(pce.answer()["markers"] == 1,
                        f"pathd made no session:\n{Path(log.name).read_text()[-1000:]}")
                yield pce
