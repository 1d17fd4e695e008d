"""What scripts/demo --frr shows. As in demo.py, each step checks what it claims."""

import sys
from contextlib import closing

from demo import CONFIGURATION, Demo, expect, heading, perform, prompt, show
from lab import Daemon, plan, wait_until
from lab.bgp import FRR_RANGE
from lab.traffic import Stream
from lab.vpn import COLOR, TABLE, VRF, Vpn

NETWORK = f"""
          pce       north
            \\     /       \\
client ----- head --------- tail ----- server
                  \\       /
                    south

FRR 10 runs IS-IS for SRv6 on the four routers, and makes every SID.
BGP between head and tail joins the client and the server in the VRF {VRF}.
"""

ON_DEMAND = f"""\
bgp frr {{ as 65000; address {plan.HEAD} }}
on-demand color 200 {{
    candidate computed {{ dynamic {{ metric delay }} }}
}}
"""

COLORING = """\
route-map gold permit 10
 set extcommunity color 00:200
exit
"""


class FrrDemo(Demo):
    def __init__(self, vpn: Vpn, daemon: Daemon) -> None:
        super().__init__(vpn.lab, daemon)
        self.vpn = vpn

    def by(self, way: str) -> list[str]:
        return [self.vpn.sids[way]["End"], self.vpn.sids["tail"]["End"]]

    def vtysh(self, daemon: str, command: str) -> None:
        prompt(self.lab.head, ["vtysh", "-c", command])
        show(self.vpn.head.vty(daemon, command))

    def show_routes(self) -> None:
        self.shell(self.lab.head, f"ip -6 route show {plan.SERVER_NET} vrf {VRF}")

    def show_network(self) -> None:
        heading("The VPN works without srhead, and takes the middle link.")
        self.vtysh("isisd", "show isis neighbor")
        self.show_routes()
        self.ping(plan.SERVER, "tail", [self.vpn.service])

    def steer(self, stream: Stream) -> None:
        heading("The PCE sends a path of IS-IS's SIDs through north, and the VPN takes it.")
        self.labpce("add", "gold", "--color", str(COLOR), "--endpoint", plan.TAIL,
                    *self.by("north"))
        stream.wait_for([*self.by("north"), self.vpn.service])
        self.srheadctl("show", "policy", "gold")
        self.ping(plan.SERVER, "north", [*self.by("north"), self.vpn.service])

        heading("zebra does not see the new route, so BGP's stays behind it as the fall-back.")
        self.show_routes()
        expect(len(self.lab.head.routes(plan.SERVER_NET, table=TABLE)) == 2, "BGP's route is gone")

    def move_and_restart(self, stream: Stream) -> None:
        heading("The PCE moves the path to south. Then srheadd is killed, and started again.")
        self.labpce("change", "gold", *self.by("south"))
        stream.wait_for([*self.by("south"), self.vpn.service])
        self.daemon.restart(kill=True)
        self.ping(plan.SERVER, "south", [*self.by("south"), self.vpn.service])

    def flush(self, stream: Stream) -> None:
        heading("srheadd stops, and its routes are flushed. The VPN is as it was.")
        self.daemon.stop()
        prompt(self.lab.head, ["srheadctl", "flush"])
        self.daemon.run("--state-dir", self.daemon.state_directory, "flush")
        stream.wait_for([self.vpn.service])
        self.show_routes()

    def learn_colors(self) -> None:
        heading("srheadd starts again, with no steer and no policy, and listens to bgpd.")
        show(CONFIGURATION + ON_DEMAND)
        print("\n  Added to FRR's file:")
        show(FRR_RANGE)
        self.vpn.head.configure(FRR_RANGE)
        self.daemon.start(CONFIGURATION + ON_DEMAND)
        wait_until(lambda: self.daemon.json("show", "bgp")[0]["routes"] == 2, "BGP's routes", 60)
        self.srheadctl("show", "bgp")

    def color(self) -> None:
        path, segments = f"auto-200-{plan.TAIL}-computed", [*self.by("north"), self.vpn.service]
        heading("The tail colors the VPN's routes, so the head-end asks the PCE for a path.")
        show(COLORING)
        self.vpn.tail.configure(COLORING)
        wait_until(lambda: path in self.lab.pce.run(*self.pce_command, "list").stdout,
                   "the head-end to ask", 60)
        wait_until(lambda: [(each["vrf"], each["color"]) for each in
                            self.daemon.json("show", "steer")] == [(VRF, 200)] * 2, "both", 60)
        self.labpce("list")

        heading("The PCE answers, and the VPN's IPv4 and IPv6 packets take that path.")
        with self.lab.stream(plan.SERVER4, rate=50) as stream:
            self.labpce("change", path, *self.by("north"))
            stream.wait_for(segments, 60)
        print(f"\n  An IPv4 stream moved to north. {stream.lost} of its packets were lost.")
        stream.assert_hitless()
        self.srheadctl("show", "steer")
        self.ping(plan.SERVER, "north", segments)

    def run(self) -> None:
        self.show_network()
        with self.lab.stream(plan.SERVER4, rate=50) as stream:
            self.start(CONFIGURATION + self.vpn.steering())
            self.steer(stream)
            self.move_and_restart(stream)
            self.flush(stream)
        print(f"\n  An IPv4 stream crossed the VPN all along: {stream.ways['tail']} packets by the "
              f"middle link,\n  {stream.ways['north']} by north and {stream.ways['south']} by "
              f"south. {stream.lost} were lost.")
        stream.assert_hitless()
        self.learn_colors()
        self.color()


def main() -> int:
    heading("A network of namespaces. It takes up to a few minutes to converge.")
    show(NETWORK)
    with closing(Vpn()) as vpn:
        return perform(FrrDemo(vpn, Daemon(vpn.lab.head)))


if __name__ == "__main__":
    sys.exit(main())
