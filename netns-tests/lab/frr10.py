"""FRR 10 in one node, run from the tree that scripts/frr10 unpacks."""

import json
import os
import shutil
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from . import frr
from .node import Node
from .waiting import wait_until

CONVERGENCE = 300

_LIBRARIES = "usr/lib/x86_64-linux-gnu"
# isisd puts the system's name in its LSP, and libyang reads /usr/share/yang.
_DISGUISE = 'hostname "$0" && mount --bind "$1" /usr/share/yang && shift && exec "$@"'


def _tree() -> Path:
    tree = os.environ.get("SRHEAD_FRR")
    assert tree and Path(tree).is_dir(), "FRR 10 is missing: export SRHEAD_FRR=$(scripts/frr10)"
    return Path(tree)


class Router:
    """`daemons` are started in their order, and `configuration` is given to them by vtysh."""

    def __init__(self, node: Node, daemons: tuple[str, ...], configuration: str) -> None:
        self.node, self.daemons, self.configuration = node, daemons, configuration
        self.processes: dict[str, subprocess.Popen] = {}
        self._tree = _tree()
        self._pathspace = f"lab{os.getpid()}-{node.name}"
        self.directory = Path("/run/frr", self._pathspace)  # of the vty sockets and the logs
        self._directories = (self.directory, Path("/var/lib/frr", self._pathspace))
        for directory in self._directories:
            directory.mkdir(parents=True)
            shutil.chown(directory, "frr", "frr")
        (self.directory / "vtysh.conf").write_text("")

    def _command(self, program: str) -> list:
        libraries = self._tree / _LIBRARIES
        return ["unshare", "--uts", "--mount", "sh", "-c", _DISGUISE, self.node.name,
                self._tree / "usr/share/yang", libraries / "ld-linux-x86-64.so.2",
                "--library-path", f"{libraries}:{libraries}/frr", self._tree / program,
                "-N", self._pathspace]

    def spawn(self, name: str, *options: str) -> None:
        """Unlike Node.spawn's, this process outlasts the test."""
        (self.directory / f"{name}.vty").unlink(missing_ok=True)
        with open(self.directory / f"{name}.out", "a") as output, self.node.entered():
            self.processes[name] = subprocess.Popen(
                [*self._command(f"usr/lib/frr/{name}"), "-P", "0", "--log", "stdout",
                 "--moduledir", self._tree / _LIBRARIES / "frr/modules", *options],
                stdin=subprocess.DEVNULL, stdout=output, stderr=output)

    def wait_ready(self) -> None:
        for name, process in self.processes.items():
            listening = (self.directory / f"{name}.vty").exists
            wait_until(lambda: listening() or process.poll() is not None, f"{name} to listen",
                       CONVERGENCE)
            assert process.poll() is None, (self.directory / f"{name}.out").read_text()

    def missing(self) -> list[str]:
        return [name for name in self.daemons
                if name not in self.processes or self.processes[name].poll() is not None]

    def start(self) -> None:
        """Starts and configures the daemons that do not run."""
        start(self)

    def stop(self, *names: str, number: int = signal.SIGKILL) -> None:
        for name in names or tuple(reversed(self.processes)):
            process = self.processes.pop(name)
            process.send_signal(number)
            process.wait(CONVERGENCE)

    @contextmanager
    def paused(self, name: str) -> Iterator[None]:
        """The daemon does nothing during this block, as if it were busy."""
        self.processes[name].send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.processes[name].send_signal(signal.SIGCONT)

    def configure(self, text: str) -> None:
        """By vtysh, since mgmtd owns a part of zebra's configuration."""
        file = self.directory / "change.conf"
        file.write_text(text)
        result = self.node.run(*self._command("usr/bin/vtysh"), "--config_dir", "/run/frr",
                               "-f", file, "--no-fork", check=False, timeout=CONVERGENCE)
        assert "%" not in result.stdout + result.stderr, result.stdout + result.stderr

    @contextmanager
    def configured(self, change: str, undoing: str) -> Iterator[None]:
        self.configure(change)
        try:
            yield
        finally:
            self.configure(undoing)

    def vty(self, daemon: str, *commands: str) -> str:
        return frr.vty(self.directory / f"{daemon}.vty", *commands)

    def json(self, daemon: str, command: str) -> Any:
        return json.loads(self.vty(daemon, f"{command} json"))

    def close(self) -> None:
        self.stop()
        for directory in self._directories:
            shutil.rmtree(directory)


def start(*routers: Router) -> None:
    """The protocols come second, since one that finds no zebra waits long to try again."""
    wanting = {router: names for router in routers if (names := router.missing())}
    for first in (True, False):
        for router, names in wanting.items():
            for name in names:
                if (name in ("mgmtd", "zebra")) == first:
                    router.spawn(name)
        for router in wanting:
            router.wait_ready()
    for router in wanting:
        router.configure(router.configuration)
