"""Debian's FRR in one node: zebra and ospf6d, with files of their own and no TCP port."""

import json
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

from .waiting import TIMEOUT, wait_until

PROTOCOL_OSPF = 188

_PROGRAMS = Path("/usr/lib/frr")
_ZEBRA_FLAG_SELFROUTE = 0x2


def ospf_configuration(router_id, devices, locator=None):
    """Point-to-point on these devices. `locator` is a kernel route of the node, to advertise."""
    lines = []
    for device in devices:
        lines += [f"interface {device}", " ipv6 ospf6 area 0", " ipv6 ospf6 network point-to-point",
                  " ipv6 ospf6 hello-interval 1", " ipv6 ospf6 retransmit-interval 1"]
    if locator:
        lines += [f"ipv6 prefix-list locator permit {locator}", "route-map locator permit 10",
                  " match ipv6 address prefix-list locator"]
    lines += ["router ospf6", f" ospf6 router-id {router_id}", " timers lsa min-arrival 0",
              " timers throttle spf 0 10 100"]
    if locator:
        lines.append(" redistribute kernel route-map locator")
    return "\n".join([*lines, ""])


def vty(path: Path, *commands: str) -> str:
    """The last command's answer, from a daemon's own socket. Much faster than vtysh."""
    with socket.socket(socket.AF_UNIX) as stream:
        stream.settimeout(30 * TIMEOUT)
        stream.connect(str(path))
        for command in ("enable", *commands):
            stream.sendall(command.encode() + b"\0")
            answer = b""
            while answer[-4:-1] != bytes(3):  # The last byte is a status.
                more = stream.recv(1 << 16)
                if not more:
                    raise ConnectionError(f"{path.stem} went away during {command!r}")
                answer += more
    return answer[:-4].decode()


def installed_anew(directory: Path, vrf: str = "default") -> set[str]:
    """The prefixes that zebra has installed, less those that it only found in the kernel."""
    answers = (vty(directory / "zebra.vty", f"show {family} route vrf {vrf} json")
               for family in ("ip", "ipv6"))
    return {prefix for answer in answers for prefix, routes in json.loads(answer).items()
            for route in routes
            if route.get("installed") and route["protocol"] != "kernel"
            and not route["internalFlags"] & _ZEBRA_FLAG_SELFROUTE}


class Frr:
    def __init__(self, node, configuration):
        assert (_PROGRAMS / "zebra").exists(), "FRR is missing: scripts/deps test installs it"
        self.node = node
        self.directory = Path(tempfile.mkdtemp(prefix="srhead-frr-", dir="/run"))
        self._zserv = self.directory / "zserv.api"
        self._processes = []
        shutil.chown(self.directory, "frr", "frr")
        (self.directory / "zebra.conf").write_text("")
        (self.directory / "ospf6d.conf").write_text(configuration)

    def _spawn(self, name):
        self._processes.append(self.node.spawn(
            _PROGRAMS / name, "--config_file", self.directory / f"{name}.conf",
            "--pid_file", self.directory / f"{name}.pid", "--socket", self._zserv,
            "--vty_socket", self.directory, "--vty_port", "0", stdin=subprocess.DEVNULL))

    def start_zebra(self):
        self._zserv.unlink(missing_ok=True)
        self._spawn("zebra")

    def ask_zebra(self, command: str) -> str:
        """Empty while zebra does not listen."""
        try:
            return vty(self.directory / "zebra.vty", command)
        except (FileNotFoundError, ConnectionRefusedError):
            return ""

    def start_ospf(self):
        wait_until(self._zserv.exists, "zebra to listen", 6 * TIMEOUT)
        self._spawn("ospf6d")

    def start_bgp(self, configuration):
        """And zebra before it."""
        (self.directory / "bgpd.conf").write_text(configuration)
        self.start_zebra()
        wait_until(self._zserv.exists, "zebra to listen", 6 * TIMEOUT)
        self._spawn("bgpd")

    def stop(self, number=signal.SIGTERM):
        while self._processes:
            process = self._processes.pop()
            process.send_signal(number)
            process.wait(3 * TIMEOUT)

    def close(self):
        self.stop(signal.SIGKILL)
        shutil.rmtree(self.directory)


def start(*routers):
    for router in routers:
        router.start_zebra()
    for router in routers:
        router.start_ospf()
