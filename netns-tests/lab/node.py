"""One network namespace. It has no name, so it ends with the process that holds it."""

import ctypes
import os
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

from . import netlink
from .baseline import Baseline
from .routes import MAIN_TABLE, dump_routes, read_route

_CLONE_NEWNET = 0x40000000
_OWN_NAMESPACE = "/proc/thread-self/ns/net"
_libc = ctypes.CDLL(None, use_errno=True)


def _groups(*numbers):
    return sum(1 << number - 1 for number in numbers)


_ROUTE_GROUPS = _groups(7, 11)
# Links, qdiscs, addresses, rules and nexthop objects.
_OTHER_GROUPS = _groups(1, 4, 5, 9, 8, 19, 32)


def _call(function, *arguments):
    if function(*arguments) != 0:
        raise OSError(ctypes.get_errno(), f"{function.__name__}: {os.strerror(ctypes.get_errno())}")


@contextmanager
def _returning():
    home = os.open(_OWN_NAMESPACE, os.O_RDONLY)
    try:
        yield
    finally:
        _call(_libc.setns, home, _CLONE_NEWNET)
        os.close(home)


class CommandFailed(Exception):
    pass


def _write_sysctl(file, text):
    """Debian's 6.1 answers a write of ignore_routes_with_linkdown with an error, but takes it."""
    try:
        file.write_text(text)
    except OSError:
        if file.read_text() != text:
            raise


class Node:
    def __init__(self, name):
        self.name = name
        with _returning():
            _call(_libc.unshare, _CLONE_NEWNET)
            self._descriptor = os.open(_OWN_NAMESPACE, os.O_RDONLY)
            self.netlink = netlink.Netlink()
            self._monitor = netlink.Netlink(groups=_ROUTE_GROUPS | _OTHER_GROUPS)
        self.path = f"/proc/{os.getpid()}/fd/{self._descriptor}"  # for `nsenter --net=` and `ip`
        self._baseline = None
        self._suspect = False
        self._sysctls = {}
        self._children = []

    def __repr__(self):
        return f"<node {self.name}>"

    @contextmanager
    def entered(self):
        """Sockets, threads and processes made inside this block belong to the node."""
        with _returning():
            _call(_libc.setns, self._descriptor, _CLONE_NEWNET)
            yield

    def socket(self, *arguments):
        with self.entered():
            return socket.socket(*arguments)

    def spawn(self, *command, **options):
        """A Popen that is killed after the test, if it still runs."""
        with self.entered():
            self._children.append(subprocess.Popen(command, **options))
        return self._children[-1]

    def run(self, *command, check=True, timeout=60, **options):
        if "input" not in options:
            options.setdefault("stdin", subprocess.DEVNULL)
        with self.entered():
            result = subprocess.run(command, capture_output=True, text=True, errors="replace",
                                    timeout=timeout, **options)
        if check and result.returncode != 0:
            words = " ".join(map(str, command))
            raise CommandFailed(f"{self.name}: {words}: status {result.returncode}\n"
                                f"{result.stdout}{result.stderr}")
        return result

    def ip(self, *lines, ipv6=False):
        """Runs lines of `ip` in one process. Only rules and listings need `ipv6`."""
        options = ["-6"] if ipv6 else []
        return self.run("ip", *options, "-batch", "-", input="\n".join(lines) + "\n").stdout

    def sysctl(self, settings):
        """Sets each {"net.ipv6.conf.all.forwarding": 0} until the test ends."""
        with self.entered():
            for name, value in settings.items():
                file = Path("/proc/sys", name.replace(".", "/"))
                if self._baseline:
                    self._sysctls.setdefault(file, file.read_text())
                _write_sysctl(file, f"{value}\n")

    def devices(self):
        """{name: index}"""
        with self.entered():
            return {name: index for index, name in socket.if_nameindex()}

    def routes(self, prefix=None, *, protocol=None, table=None):
        """The routes of all tables and both families, or those with exactly this prefix."""
        return [route for route in dump_routes(self.netlink, protocol)
                if prefix in (None, route.prefix) and table in (None, route.table)]

    def route(self, prefix, table=MAIN_TABLE):
        """The route with the lowest metric among those with exactly this prefix, or None."""
        return min(self.routes(prefix, table=table), key=lambda route: route.metric, default=None)

    @contextmanager
    def route_changes(self):
        """Gives a list that afterwards holds ("add" or "delete", Route) for each notification."""
        changes = []
        with self.entered():
            monitor = netlink.Netlink(groups=_ROUTE_GROUPS)
        with monitor:
            yield changes
            for kind, body in monitor.notifications():
                changes.append(("add" if kind == netlink.NEWROUTE else "delete", read_route(body)))

    def remember(self):
        self._monitor.drain()
        self._baseline = Baseline(self.netlink)

    def end_processes(self):
        while self._children:
            child = self._children.pop()
            child.kill()
            child.wait()

    def keep_sysctls(self):
        """Those set so far outlast the test."""
        self._sysctls.clear()

    def restore_sysctls(self):
        if self._sysctls:
            with self.entered():
                while self._sysctls:
                    file, value = self._sysctls.popitem()
                    if file.exists():
                        _write_sysctl(file, value)

    def restore(self):
        """Undoes changes since `remember`, and returns the kinds of object that it found changed.

        Returns at once, with none, if the kernel has announced nothing since the last call.
        """
        self.restore_sysctls()
        if not self._monitor.drain() and not self._suspect:
            return set()
        changed = self._baseline.restore()
        self._suspect = bool(changed)
        return changed

    def close(self):
        self.end_processes()
        self.netlink.close()
        self._monitor.close()
        os.close(self._descriptor)
