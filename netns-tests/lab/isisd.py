"""A stand-in for isisd's vty socket, for what a real network cannot be made to say; and the
follower under test."""

import json
import re
import socket
import subprocess
import threading
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable

from . import plan
from .daemon import Daemon, program
from .waiting import wait_until

Json = dict[str, Any]

LISTING, WHOLE = "show isis database json", "show isis database detail json"
SUMMARY = "show isis summary json"
_ONE = re.compile(r"show isis database detail (\w{4}\.\w{4}\.\w{4}\.\w\w-\w\w) json")
_BRIEF = ("lsp", "seqNumber", "chksum", "holdtime")


def answer(text: str, status: int = 0) -> bytes:
    return text.encode() + bytes([0, 0, 0, status])


def system_id(number: int) -> str:
    return f"0000.0000.{number:04x}"


def _structure() -> Json:
    return {"srv6SidStructure": {"locBlockLen": 32, "locNodeLen": 16, "funcLen": 80, "argLen": 0}}


def end_x(sid: str, **more: Any) -> Json:
    return {"sid": sid, "algorithm": "SPF", "behavior": "End.X", **_structure(), **more}


def link(neighbour: int, local: str | None = None, remote: str | None = None,
         sid: str | None = None, pseudonode: int = 0, **more: Any) -> Json:
    members = {"id": f"{system_id(neighbour)}.{pseudonode:02x}", "localIfaceIpv6": local,
               "remoteIfaceIpv6": remote, "srv6EndXSID": sid and [end_x(sid)], **more}
    return {key: value for key, value in members.items() if value}


def router(number: int, name: str, *links: Json) -> Json:
    """The body of an LSP, with the lab's addresses and End SID."""
    return {"hostname": name, "ipv6TeRouterId": f"2001:db8::{number:x}", "extReach": list(links),
            "srv6Locator": {"prefix": f"fc00:0:{number:x}::/48", "algorithm": 0, "subtlvs": {
                "srv6EndSid": {"endpointBehavior": "End", "sidValue": f"fc00:0:{number:x}::1",
                               "subsubtlvs": _structure()}}}}


def lab_routers() -> dict[int, Json]:
    return {
        1: router(1, "head", link(5, plan.HEAD_TO_NORTH, plan.NORTH_TO_HEAD),
                  link(6, plan.HEAD_TO_SOUTH, plan.SOUTH_TO_HEAD)),
        5: router(5, "north", link(1, plan.NORTH_TO_HEAD, plan.HEAD_TO_NORTH),
                  link(9, plan.NORTH_TO_TAIL, plan.TAIL_TO_NORTH, plan.NORTH_END_X)),
        6: router(6, "south", link(1, plan.SOUTH_TO_HEAD, plan.HEAD_TO_SOUTH),
                  link(9, plan.SOUTH_TO_TAIL, plan.TAIL_TO_SOUTH, plan.SOUTH_END_X)),
        9: router(9, "tail", link(5, plan.TAIL_TO_NORTH, plan.NORTH_TO_TAIL),
                  link(6, plan.TAIL_TO_SOUTH, plan.SOUTH_TO_TAIL)),
    }


class Isisd:
    """`routers` has fragment 0 of each router in level 2, of which number 1 is its own. `others`
    has more LSPs by (level, number, "PSEUDONODE-FRAGMENT"). Change them while holding `lock`.

    `script`, if it gives bytes for a command, answers in their place. Bytes that are no whole
    answer end the connection.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.routers = lab_routers()
        self.others: dict[tuple[int, int, str], Json] = {}
        self.script: Callable[[str], bytes | None] = lambda command: None
        self.commands: list[str] = []
        self.lock = threading.Lock()
        self._sockets: list[socket.socket] = []
        self.start()

    def start(self) -> None:
        listener = socket.socket(socket.AF_UNIX)
        listener.bind(str(self.path))
        listener.listen()
        self._sockets = [listener]
        threading.Thread(target=self._accept, args=(listener,), daemon=True).start()

    def stop(self) -> None:
        self.path.unlink(missing_ok=True)
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def wait_polls(self, count: int = 2) -> None:
        """After two, the follower has told the daemon all that it saw in the first."""
        wanted = self.commands.count(LISTING) + count
        wait_until(lambda: self.commands.count(LISTING) >= wanted, "the follower to ask", 30)

    def _accept(self, listener: socket.socket) -> None:
        with suppress(OSError):
            while True:
                connection, _ = listener.accept()
                self._sockets.append(connection)
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()

    def _serve(self, connection: socket.socket) -> None:
        with connection, suppress(OSError):
            while command := connection.recv(4096).rstrip(b"\0").decode():
                with self.lock:
                    self.commands.append(command)
                    reply = self.script(command) or self._answer(command)
                connection.sendall(reply)
                if reply[-4:-1] != bytes(3):
                    return

    def _answer(self, command: str) -> bytes:
        if command == "enable":
            return answer("")
        if command == "show isis hostname":
            return answer("vrf     : default\nLevel  System ID      Dynamic Hostname\n" + "".join(
                f"{'     *' if number == 1 else '2':6} {system_id(number)} {name:15}\n"
                for number, name in self._names().items()))
        one = _ONE.fullmatch(command)
        if not one and command not in (LISTING, WHOLE):
            return answer(f"% Unknown command: {command}\n", 2)

        lsps = {(2, number, "00-00"): body for number, body in self.routers.items()} | self.others
        levels: dict[int, Json] = {level: {} for level, _, _ in sorted(lsps)}
        for (level, number, suffix), body in sorted(lsps.items()):
            if not one or one[1] == f"{system_id(number)}.{suffix}":
                lsp = self._lsp(number, suffix, body)
                levels[level].setdefault("lsps", []).append(
                    {key: lsp[key] for key in _BRIEF} if command == LISTING else lsp)
                levels[level]["id"] = level
        return answer(json.dumps({"areas": [{"area": {"name": "lab"},
                                             "levels": list(levels.values())}]}))

    def _names(self) -> dict[int, str]:
        return {number: body["hostname"] for number, body in self.routers.items()
                if "hostname" in body}

    def _lsp(self, number: int, suffix: str, body: Json) -> Json:
        name = self._names().get(number, system_id(number))[:14]
        version = zlib.crc32(json.dumps(body).encode())
        return {"lsp": {"id": f"{name}.{suffix}", "own": "*" if number == 1 else " "},
                "seqNumber": f"{version:#010x}", "chksum": "0x0001", "holdtime": 1000, **body}


class Follower:
    """srheadctl follow isis. It ends with the test."""

    def __init__(self, daemon: Daemon, vty: Path) -> None:
        self.daemon, self.vty = daemon, vty
        self._output = daemon.directory / "follower.out"
        self._read = 0
        self.start()

    def start(self) -> None:
        with self._output.open("a") as output:
            self.process = self.daemon.node.spawn(
                program("srheadctl"), "-s", self.daemon.socket, "follow", "isis", self.vty,
                stdin=subprocess.DEVNULL, stdout=output, stderr=output)

    def stop(self) -> None:
        self.process.terminate()
        assert self.process.wait(30) == 0, self._output.read_text()

    def wait_told(self, words: str = "following isisd") -> None:
        """For words that it has written since the last wait."""
        def told() -> bool:
            assert self.process.poll() is None, self._output.read_text()
            return words in self._output.read_text()[self._read:]

        try:
            wait_until(told, f"the follower to say {words!r}", 30)
        except TimeoutError as error:
            raise TimeoutError(f"{error}; it said:\n{self._output.read_text()}") from None
        self._read = self._output.read_text().index(words, self._read) + len(words)


def learned(daemon: Daemon) -> dict[str, Json]:
    return {each["sid"]: each for each in daemon.json("show", "sid") if each["source"] == "isis"}
