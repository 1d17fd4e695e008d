"""Running doctor, and doing as it says."""

import json
import tempfile
from contextlib import contextmanager
from pathlib import Path

_WRITTEN_TO = ("sysctl.d", "modules-load.d", "srhead")


def findings(daemon, *arguments):
    return json.loads(daemon.run("-j", "doctor", *arguments, check=False).stdout)


def complaints(daemon, *arguments):
    return [each for each in findings(daemon, *arguments) if each["status"] in ("warning", "error")]


class Operator:
    """Pastes commands into a shell on a node. What they write to /etc goes to a scratch folder."""

    def __init__(self, node, etc):
        self.node, self.etc = node, Path(etc)
        for name in _WRITTEN_TO:
            (self.etc / name).mkdir()

    def paste(self, command):
        self.node.run("sh", "-c", command.replace("/etc/", f"{self.etc}/"))

    def obey(self, finding):
        self.paste(finding["fix"])
        if finding["keep"]:
            self.paste(finding["keep"])

    def boot(self):
        """Does with those files what systemd-sysctl and srhead-network.service do."""
        for file in (self.etc / "sysctl.d").iterdir():
            self.node.run("sysctl", "-p", file)
        for file in (self.etc / "srhead").iterdir():
            self.node.run("sh", file)


@contextmanager
def operator_of(node):
    with tempfile.TemporaryDirectory(dir="/run") as etc:
        yield Operator(node, etc)
