"""What scripts/demo shows. Each step checks what it claims, and a step that fails ends the run."""

import re
import shlex
import socket
import subprocess
import sys
import textwrap
from contextlib import closing
from pathlib import Path

from lab import CommandFailed, Daemon, Lab, liveness, packets, plan, wait_until
from lab.sniffer import Sniffer
from lab.traffic import WAYS

LABPCE = Path(__file__).resolve().parents[1] / "scripts" / "labpce"
ECHO_REQUEST = 128

NETWORK = f"""
          pce       north
            \\     /       \\
client ----- head --------- tail ----- server
                  \\       /
                    south

{plan.NORTH_END} is north's End SID, and {plan.SOUTH_END} is south's.
The tail is {plan.TAIL}. Its SID {plan.TAIL_DT6} takes the outer header off.
"""

CONFIGURATION = f"""\
headend {plan.HEAD}
locator {plan.HEAD_LOCATOR}
pce main {{
    address {plan.PCE}
}}
"""

PROTECTION = f"""\
policy gold {{
    color 100; endpoint {plan.TAIL}
    candidate backup {{ preference 50; segments {' '.join(plan.VIA_NORTH)} }}
    liveness {{ interval 100; multiplier 3 }}
}}
"""


def heading(text):
    print(f"\n== {text}")


def show(text):
    print(textwrap.indent(text.strip("\n"), "    "))


def prompt(node, words):
    print(f"\n  {node.name}# {shlex.join(words)}")


def expect(condition, complaint):
    if not condition:
        raise AssertionError(complaint)


def is_ping(packet):
    """It ends in an IPv6 header and ping's 64 bytes of ICMPv6, which a liveness probe does not."""
    inner = packet[-104:]
    return len(inner) == 104 and (inner[6], inner[40]) == (socket.IPPROTO_ICMPV6, ECHO_REQUEST)


def tally(stream):
    print(f"\n  {stream.ways['north']} packets went north and {stream.ways['south']} south. "
          f"{stream.lost} were lost.")
    stream.assert_hitless()


class Demo:
    def __init__(self, lab, daemon):
        self.lab = lab
        self.daemon = daemon
        self.pce_command = [LABPCE, "--socket", daemon.directory / "labpce.sock"]

    def shell(self, node, line):
        prompt(node, line.split())
        if output := node.run(*line.split()).stdout:
            show(output)

    def srheadctl(self, *words):
        prompt(self.lab.head, ["srheadctl", *words])
        if output := self.daemon.text(*words):
            show(output)

    def labpce(self, *words):
        prompt(self.lab.pce, ["labpce", *words])
        output = self.lab.pce.run(*self.pce_command, *words).stdout
        show(output)
        return output

    def ping(self, destination, way, segments):
        with Sniffer(self.lab.head, WAYS, capacity=1024) as sniffer:
            self.shell(self.lab.client, f"ping -n -q -c 3 -i 0.2 -W 2 {destination}")
            seen = [(device, headers) for device, packet in sniffer.read()
                    if is_ping(packet) and (headers := packets.encapsulations(packet))]
        expect(len(seen) == 3, f"{len(seen)} of 3 pings left the head-end with an SRH")
        for device, headers in seen:
            expect((device, headers[0].segments) == (way, segments),
                   f"a ping left towards {device} with {headers[0].segments}")

        print(f"\n  Captured on the link from head to {way}:")
        for header in seen[0][1]:
            show(f"IPv6 {header.source} > {header.destination}, "
                 f"SRH [{', '.join(header.srh)}], segments left {header.segments_left}")

    def start(self, configuration):
        log = self.daemon.directory / "labpce.log"
        with log.open("w") as output:
            self.lab.pce.spawn(*self.pce_command, "serve", "--listen", plan.PCE, "--headend",
                               plan.HEAD, stdout=output, stderr=subprocess.STDOUT)
        wait_until(lambda: "listening" in log.read_text(), "the lab PCE to listen", 60)

        heading("srheadd starts on the head-end with this file, and connects to the PCE.")
        show(configuration)
        self.daemon.start(configuration)
        wait_until(lambda: "session up" in log.read_text(), "the session")
        self.srheadctl("show", "pce")

    def create_path(self):
        heading("The PCE sends a path through north, and it becomes a route.")
        output = self.labpce("add", "gold", "--color", "100", "--endpoint", plan.TAIL,
                             *plan.VIA_NORTH)
        self.shell(self.lab.head, f"ip -6 route show proto {plan.PROTOCOL}")
        self.srheadctl("show", "policy")
        self.ping(plan.TAIL, "north", plan.VIA_NORTH)
        match = re.search(r"binding SID ([0-9a-f:]+)", output)
        expect(match, "the report has no binding SID")
        return match[1]

    def change_path(self):
        heading("The PCE moves the path to south, under a stream of packets.")
        with self.lab.stream(plan.TAIL) as stream:
            self.labpce("change", "gold", *plan.VIA_SOUTH)
            stream.wait_for(plan.VIA_SOUTH)
        tally(stream)
        self.ping(plan.TAIL, "south", plan.VIA_SOUTH)

    def use_binding_sid(self, binding_sid):
        heading("The client names the binding SID, and the head-end puts the path in its place.")
        self.shell(self.lab.client, f"ip -6 route add {plan.SERVER} encap seg6 mode encap "
                                    f"segs {binding_sid},{plan.TAIL_DT6} dev head")
        self.ping(plan.SERVER, "south", plan.VIA_SOUTH)

    def fail_verification(self):
        heading("The PCE asks to verify a SID that does not exist. The path stays down.")
        routes = self.lab.our_routes()
        output = self.labpce("add", "bad", "--color", "200", "--endpoint", plan.SOUTH, "--verify",
                             plan.NORTH_END, plan.UNKNOWN_SID)
        self.srheadctl("show", "policy")
        expect("down (SID verification failed)" in output, "the PCE was not told")
        expect(self.lab.our_routes() == routes, "the routes changed")

    def fail_over(self):
        heading("The head-end gets a backup path and liveness probes. Then south breaks.")
        self.labpce("delete", "bad")
        print("\n  Added to the file:")
        show(PROTECTION)
        self.daemon.configure(CONFIGURATION + PROTECTION)
        self.srheadctl("reload")
        liveness.wait_state(self.daemon, "alive", "alive")

        with self.lab.stream(plan.TAIL) as stream:
            stream.wait_for(plan.VIA_SOUTH)
            self.daemon.skip_log()
            start = len(self.daemon.log)
            self.shell(self.lab.south, f"ip -6 route add blackhole {plan.TAIL_LOCATOR}")
            stream.wait_for(plan.VIA_NORTH)
        self.daemon.wait_log("backup is active")
        print("\n  No route on the head-end changed, but the probes noticed. srheadd's log:")
        show("\n".join(self.daemon.log[start:]))
        print(f"\n  The stream moved to north after {stream.longest_outage * 1000:.0f} ms.")
        expect(not stream.unsteered, "packets took the plain route")
        self.srheadctl("show", "policy", "gold")
        self.ping(plan.TAIL, "north", plan.VIA_NORTH)

        heading("South is repaired. After the hold time, traffic returns to it.")
        with self.lab.stream(plan.TAIL) as stream:
            self.shell(self.lab.south, f"ip -6 route delete blackhole {plan.TAIL_LOCATOR}")
            stream.wait_for(plan.VIA_SOUTH)
        tally(stream)

    def run(self):
        heading("A network of namespaces. Plain routing takes the middle link.")
        show(NETWORK)
        self.start(CONFIGURATION)
        binding_sid = self.create_path()
        self.change_path()
        self.use_binding_sid(binding_sid)
        self.fail_verification()
        self.fail_over()


def perform(demo):
    """Gives the exit status."""
    try:
        with closing(demo.daemon):
            demo.run()
    except (AssertionError, CommandFailed, OSError) as error:
        print(f"\nThe demo failed: {error}\n\nsrheadd's log:", *demo.daemon.log, sep="\n",
              file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    heading("Done. The daemon, the PCE and the namespaces go with this program.")
    return 0


def main():
    with closing(Lab()) as lab:
        return perform(Demo(lab, Daemon(lab.head)))


if __name__ == "__main__":
    sys.exit(main())
