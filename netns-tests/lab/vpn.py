"""The lab as operators build it: FRR 10 on the four routers, IS-IS for SRv6 and a BGP L3VPN.

The client and the server are in the VRF "red" of head and tail. The tail gives its routes color
100. FRR chooses every SID, in the form that SRHEAD_FLAVOUR names: usid, the default, or classic.
"""

import os

from . import frr10, netlink, plan
from .frr10 import CONVERGENCE
from .network import Lab
from .node import Node
from .waiting import wait_until

VRF, TABLE = "red", 7
COLOR = 100
PREFIXES = {plan.SERVER_NET: plan.SERVER, plan.SERVER_NET4: plan.SERVER4}
# If a test gives the tail this subnet, its route gets no color.
UNCOLORED_NET, UNCOLORED_SERVER = "2001:db8:99::/64", "2001:db8:99::2"
# The head-end's bgpd reflects its VPN routes to a listener here, on the head-end itself.
TAP, TAP_PORT = "2001:db8:ffff::2", 1179

_NUMBERS = {"head": 1, "north": 5, "south": 6, "tail": 9}
_NEIGHBOURS = {"head": ("north", "south", "tail"), "north": ("head", "tail"),
               "south": ("head", "tail"), "tail": ("head", "north", "south")}
_EDGES = {"head": ("client", plan.TAIL), "tail": ("server", plan.HEAD)}
_FORMATS = {"usid": "\n    behavior usid\n    format usid-f3216", "classic": ""}
_FAMILIES = ("ipv4", "ipv6")


def _isis(name: str, flavour: str) -> str:
    """The long hold time lets a loaded guest keep its adjacencies."""
    number = _NUMBERS[name]
    links = "".join(f"""\
interface {device}
 ipv6 router isis lab
 isis network point-to-point
 isis hello-multiplier 30
 link-params
  metric {number * 10}
  delay {number * 1000}
 exit-link-params
exit
""" for device in _NEIGHBOURS[name])
    return f"""\
hostname {name}
segment-routing
 srv6
  locators
   locator main
    prefix fc00:0:{number}::/48 block-len 32 node-len 16 func-bits 16{_FORMATS[flavour]}
   exit
  exit
 exit
exit
interface lo
 ipv6 router isis lab
 isis passive
exit
{links}\
router isis lab
 lsp-gen-interval 1
 spf-interval 1
 is-type level-2-only
 net 49.0001.0000.0000.000{number}.00
 topology ipv6-unicast
 mpls-te on
 mpls-te router-address 192.0.2.{number}
 mpls-te router-address ipv6 2001:db8::{number}
 mpls-te export
 segment-routing srv6
  locator main
 exit
exit
"""


def _neighbour(address: str, source: str, *statements: str, client: bool = False) -> str:
    statements = ("remote-as 65000", f"update-source {source}", "capability extended-nexthop",
                  "timers connect 2", *statements)
    text = "".join(f" neighbor {address} {statement}\n" for statement in statements)
    for family in _FAMILIES:
        text += f" address-family {family} vpn\n  neighbor {address} activate\n"
        if client:
            text += f"  neighbor {address} route-reflector-client\n"
        text += " exit-address-family\n"
    return text


def _bgp(name: str) -> str:
    number, (_, peer) = _NUMBERS[name], _EDGES[name]
    neighbours = _neighbour(peer, f"2001:db8::{number}", "timers 3 21")
    coloring = "  route-map vpn export gold\n" if name == "tail" else ""
    if name == "head":
        neighbours += _neighbour(TAP, plan.HEAD, f"port {TAP_PORT}", client=True)
    families = "".join(f"""\
 address-family {family} unicast
  redistribute connected
  rd vpn export 65000:{number}
  rt vpn both 65000:{TABLE}
{coloring}\
  export vpn
  import vpn
 exit-address-family
""" for family in _FAMILIES)
    return f"""\
ipv6 prefix-list uncolored seq 5 permit {UNCOLORED_NET}
route-map gold permit 5
 match ipv6 address prefix-list uncolored
exit
route-map gold permit 10
 set extcommunity color 00:{COLOR}
exit
router bgp 65000
 bgp router-id 192.0.2.{number}
 no bgp default ipv4-unicast
 segment-routing srv6
  locator main
 exit
{neighbours}\
exit
router bgp 65000 vrf {VRF}
 bgp router-id 192.0.2.{number}
 no bgp network import-check
 sid vpn per-vrf export auto
{families}\
exit
"""


def _local_sids(node: Node) -> dict[str, str]:
    names = {index: name for name, index in node.devices().items()}
    sids = {}
    for route in node.routes():
        device = names.get(route.next_hops[0].device_index)
        if (route.action or "").startswith("End") and device != plan.DEVICE:
            sids[device if route.action == "End.X" else route.action] = route.prefix.split("/")[0]
    return sids


class Vpn:
    """Has `lab`, and a frr10.Router for each of head, north, south and tail."""

    head: frr10.Router
    north: frr10.Router
    south: frr10.Router
    tail: frr10.Router

    def __init__(self, flavour: str | None = None) -> None:
        self.flavour = flavour or os.environ.get("SRHEAD_FLAVOUR", "usid")
        assert self.flavour in _FORMATS, f"SRHEAD_FLAVOUR is usid or classic, not {self.flavour}"
        self.lab = Lab()
        self.routers: dict[str, frr10.Router] = {}
        try:
            self._leave_routing_to_frr()
            for name in _NUMBERS:
                daemons: tuple[str, ...] = ("mgmtd", "zebra", "isisd")
                text = _isis(name, self.flavour)
                if name in _EDGES:
                    daemons, text = (*daemons, "bgpd"), text + _bgp(name)
                self.routers[name] = frr10.Router(self.lab.nodes[name], daemons, text)
            vars(self).update(self.routers)
            self.converge()
        except BaseException:
            self.close()
            raise

    def _leave_routing_to_frr(self) -> None:
        lab = self.lab
        lab.tail.ip("link del service")
        for name, devices in _NEIGHBOURS.items():
            lab.nodes[name].ip("route flush root fc00::/16", "link add sr0 up type dummy",
                               *(f"route flush proto boot dev {each}" for each in devices),
                               ipv6=True)
        for name, (device, _) in _EDGES.items():
            lab.nodes[name].ip(f"link add {VRF} up type vrf table {TABLE}",
                               f"link set {device} master {VRF}")
            lab.nodes[name].sysctl({"net.vrf.strict_mode": 1})
        # bgpd refuses a neighbour that is an interface's address, and needs a route to it in main.
        lab.head.ip(f"route add local {TAP} dev lo", f"route add {TAP} dev sr0")
        lab.head.sysctl({"net.ipv6.ip_nonlocal_bind": 1})
        for node in lab.nodes.values():
            node.keep_sysctls()

    def _is_complete(self, name: str) -> bool:
        node = self.lab.nodes[name]
        prefixes = {route.prefix for route in node.routes()}
        return ({"End", *_NEIGHBOURS[name]} <= _local_sids(node).keys() and
                all(f"fc00:0:{number}::/48" in prefixes
                    for other, number in _NUMBERS.items() if other != name))

    def converge(self) -> None:
        """Starts the daemons that do not run, waits for the network, and reads its SIDs anew.

        `sids` is {router: {"End", "End.DT46" or an End.X's link: SID}}. `service` is the SID of
        the tail's VRF.
        """
        frr10.start(*self.routers.values())
        for name in _NUMBERS:
            wait_until(lambda: self._is_complete(name), f"IS-IS on {name}", CONVERGENCE)
        for net, address in zip((plan.CLIENT_NET, plan.CLIENT_NET4), PREFIXES.values()):
            wait_until(lambda: self.lab.probe(address).delivered, "the VPN to forward", CONVERGENCE)
            wait_until(lambda: self.lab.tail.route(net, TABLE), "the way back", CONVERGENCE)
        self.sids = {name: _local_sids(self.lab.nodes[name]) for name in _NUMBERS}
        self.service = self.sids["tail"]["End.DT46"]

    def steering(self) -> str:
        """The statements that steer the tail's prefixes into the policy of their color."""
        return "".join(f"steer {prefix} color {COLOR} endpoint {plan.TAIL} vrf {VRF} "
                       f"service-sid {self.service}\n" for prefix in PREFIXES)

    def reset(self) -> None:
        """Removes what srhead left. A test undoes its own changes to links, routes and FRR."""
        for node in self.lab.nodes.values():
            node.end_processes()
            node.restore_sysctls()
        head = self.lab.head
        with head.entered():
            netlink.clear_tunnel_source()
        if plan.DEVICE in head.devices():
            head.ip(f"link del {plan.DEVICE}")
        for route in head.routes():
            if route.protocol in plan.PROTOCOLS:
                head.ip(f"route del {route.kind} {route.prefix} table {route.table} "
                        f"proto {route.protocol} metric {route.metric}")

    def close(self) -> None:
        for router in self.routers.values():
            router.close()
        self.lab.close()
