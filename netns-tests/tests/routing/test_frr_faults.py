"""Seeded faults of FRR 10 on the head-end, under steered and plain traffic.

lab.witness has the checks, and scripts/faults gives a long run.
"""

import itertools

from lab import bgp, configuration, faults, frr, plan, wait_until
from lab.model import Entry, Model, Policy, crowd
from lab.objects import objects
from lab.scenario import EAGER
from lab.vpn import COLOR, PREFIXES, TABLE, TAP, UNCOLORED_NET, UNCOLORED_SERVER, VRF
from lab.witness import PATIENCE, VPN, Witness

COUNT = faults.count("FRR", 0)
STEERED, SECRET, SECRET4 = "2001:db8:9::3", "2001:db8:97::1", "198.18.97.1"
LOCATORS = {plan.NORTH_LOCATOR, plan.SOUTH_LOCATOR, plan.TAIL_LOCATOR}
LAST_RESORT = 255 << 24  # zebra reads a distance from the top of the metric.


def new_model(vpn):
    north, south, tail = (vpn.sids[name]["End"] for name in ("north", "south", "tail"))
    steered = Entry("steer", "gold", STEERED, STEERED, vpn.service)
    policies = [
        Policy("gold", COLOR, "fc00:0:1:f0b1::",
               {"main": [(north, tail)], "spare": [(south, tail)]}, from_pce=True),
        Policy("secret", 200, "fc00:0:1:f0b2::", {"secret-a": [(north, tail)]}, drops=True),
    ]
    return Model({policy.name: policy for policy in policies}, [
        *(Entry("binding", each.name, each.binding_sid, "") for each in policies),
        Entry("colored", "gold", plan.SERVER_NET, plan.SERVER, vpn.service),
        Entry("colored", "gold", plan.SERVER_NET4, plan.SERVER4, vpn.service),
        steered, *crowd(steered, "2001:db8:9::1:{:x}"),
        Entry("steer", "secret", SECRET, SECRET, vpn.service, routed=False),
        Entry("steer", "secret", SECRET4, SECRET4, vpn.service, routed=False),
    ], {north: 1, south: 1})


class Run(faults.Run):
    def __init__(self, vpn, daemon, pce):
        super().__init__(vpn.lab, daemon, pce, new_model(vpn))
        self.vpn, self.head = vpn, vpn.head

    def begin(self):
        self.build_network()
        self.lab.head.sysctl({"net.ipv4.nexthop_compat_mode": 0})
        self.daemon.start(configuration(
            self.model.statements() + "endpoint-route off\n"
            + bgp.session("frr", f"passive; source-address {TAP}", plan.HEAD), pce=EAGER))
        self.connect_pce()
        self.create_paths()
        flows = {sid: {"destination": plan.SERVER, "via": [sid, self.vpn.service]}
                 for sid in self.model.ways}
        flows[VPN] = {"destination": UNCOLORED_SERVER}
        self.witness = self.resources.enter_context(Witness(self.lab, self.model, flows, {}))

    def add(self, node, *objects):
        node.ip(*(each.replace(" ", " add ", 1) for each in objects))
        self.resources.callback(node.ip, *(each.replace(" ", " delete ", 1) for each in objects))

    def build_network(self):
        """The main table has a way for the secret hosts, so what falls out of the VRF is seen."""
        tail_side = UNCOLORED_NET.replace("::/", "::1/")
        self.add(self.lab.server, *(f"address {host} dev lo" for host in (SECRET, SECRET4)),
                 f"address {STEERED} dev tail nodad", f"address {UNCOLORED_SERVER} dev tail nodad")
        self.add(self.lab.tail, f"address {tail_side} dev server nodad",
                 f"route {SECRET} via {plan.SERVER} table {TABLE}",
                 f"route {SECRET4} via {plan.SERVER4} table {TABLE}")
        self.add(self.lab.head,
                 *(f"route {host} via inet6 {plan.TAIL_TO_HEAD} dev tail"
                   for host in (SECRET, SECRET4)),
                 *(f"route unreachable {prefix} table {TABLE} metric {LAST_RESORT}"
                   for prefix in PREFIXES))

    def may_become(self, underlay=True, vpn=True):
        self.model.ways = dict.fromkeys(self.model.ways, int(underlay))
        self.model.vpn = vpn
        self.witness.passes()

    def network_is(self, **state):
        self.may_become(**state)
        self.settle()

    def restart_frr(self):
        self.head.start()
        for vrf, wanted in (("default", LOCATORS), (VRF, {*PREFIXES, UNCOLORED_NET})):
            wait_until(lambda: wanted <= frr.installed_anew(self.head.directory, vrf),
                       f"zebra to install {wanted}", PATIENCE)
        self.network_is()
        self.wait_for_colors()

    def wait_for_colors(self):
        self.wait_for_bgp(state="up", routes=2, stale_ms=None)
        self.settle()

    # The faults

    def bgpd_killed(self):
        self.head.stop("bgpd")
        self.network_is(vpn=False)
        self.restart_frr()

    def isisd_killed(self):
        self.head.stop("isisd")
        self.network_is(underlay=False, vpn=False)
        self.restart_frr()

    def zebra_killed(self):
        """Its routes stay and carry all. Then all of FRR is restarted, as watchfrr does it.

        The new zebra may or may not sweep those routes away before the protocols have new ones.
        """
        self.head.stop("zebra")
        self.settle()
        self.head.stop()
        self.may_become(underlay=False, vpn=False)
        self.restart_frr()

    def our_bgp_session_lost(self):
        self.daemon.skip_log()
        self.head.vty("bgpd", f"clear bgp {TAP}")
        self.daemon.wait_log("bgp.*session down", PATIENCE)
        self.wait_for_colors()

    def vpn_bgp_session_lost(self):
        neighbor = ("configure", "router bgp 65000")
        self.vpn.tail.vty("bgpd", *neighbor, f"neighbor {plan.HEAD} shutdown")
        try:
            self.network_is(vpn=False)
        finally:
            self.vpn.tail.vty("bgpd", *neighbor, f"no neighbor {plan.HEAD} shutdown")
        self.network_is()
        self.wait_for_colors()

    FAULTS = [bgpd_killed, isisd_killed, zebra_killed, our_bgp_session_lost, vpn_bgp_session_lost]
    FEW = [our_bgp_session_lost, bgpd_killed]


def test_steered_traffic_suffers_no_more_than_the_vpn(vpn, daemon, pce):
    with Run(vpn, daemon, pce) as run:
        run.begin()
        run.suffer(itertools.islice(run.rounds(Run.FAULTS), COUNT) if COUNT else Run.FEW)
        assert objects(vpn.lab)
