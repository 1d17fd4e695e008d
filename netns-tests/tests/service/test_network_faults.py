"""Seeded faults of the network and the kernel, under steered and plain traffic.

The test acts as the routing daemon. lab.witness has the checks; scripts/faults gives a long run.
"""

import errno
import itertools
import os
import signal
import socket
from contextlib import contextmanager, nullcontext
from unittest import mock

import pytest

from lab import bgp, configuration, faults, plan, store, wait_until
from lab.model import Entry, Model, Policy, crowd, place_of
from lab.policies import VRF_TABLE
from lab.scenario import EAGER
from lab.witness import PATIENCE, VPN, Violation, Witness

NORTH, SOUTH, WIDE, LAST = plan.NORTH_END, plan.SOUTH_END, plan.TAIL_END, plan.TAIL_DT46
GATEWAYS = {"north": plan.NORTH_TO_HEAD, "south": plan.SOUTH_TO_HEAD, "tail": plan.TAIL_TO_HEAD}
PREFIXES = {NORTH: plan.NORTH_LOCATOR, SOUTH: plan.SOUTH_LOCATOR, WIDE: WIDE}
# The links that may lead to each first SID. The first choice is the one at the start.
LEGS = {NORTH: [["north"], ["tail"], ["north", "tail"]],
        SOUTH: [["south"], ["tail"], ["south", "tail"]],
        WIDE: [["north", "south"], ["north", "south", "tail"], ["south", "tail"], ["tail"]]}
PREVIOUS = os.environ.get("SRHEAD_PREVIOUS")


def entry(kind, policy, number, version, vrf=False, **options):
    prefix, host, service = {
        6: (f"2001:db8:9{number:02}::/48", f"2001:db8:9{number:02}::1", plan.TAIL_DT6),
        4: (f"198.18.{number}.0/24", f"198.18.{number}.1", plan.TAIL_DT4)}[version]
    return Entry(kind, policy, prefix, host, service if vrf else "", **options)


GOLD, GOLD_VRF = entry("steer", "gold", 1, 6), entry("steer", "gold", 2, 4, vrf=True)
SECRET, SECRET_COLORED = entry("steer", "secret", 4, 4), entry("colored", "secret", 6, 4, vrf=True)
UNCOLORED = entry("plain", "", 99, 6, vrf=True)


def new_model():
    policies = [
        Policy("gold", 100, "fc00:0:1:b1::", {"main": [(NORTH, LAST)], "spare": [(SOUTH, LAST)]},
               from_pce=True),
        Policy("secret", 200, "fc00:0:1:b2::", {"secret-a": [(NORTH, LAST)]}, drops=True),
        Policy("wide", 300, "fc00:0:1:b3::", {"wide-a": [(WIDE, LAST)]}),
        Policy("both", 400, "fc00:0:1:b4::", {"both-a": [(NORTH, LAST), (SOUTH, LAST)]}),
    ]
    return Model({policy.name: policy for policy in policies}, [
        *(Entry("binding", each.name, each.binding_sid, plan.SERVER * (each.name == "gold"))
          for each in policies),
        Entry("endpoint", "gold", plan.TAIL, plan.TAIL),
        GOLD, GOLD_VRF, entry("colored", "gold", 3, 6, vrf=True),
        SECRET, entry("steer", "secret", 5, 6, vrf=True, routed=False),
        SECRET_COLORED,
        entry("steer", "wide", 7, 6), entry("colored", "wide", 8, 4, vrf=True),
        entry("steer", "both", 9, 6),
        *crowd(GOLD, "2001:db8:980:{:x}::/64"), *crowd(SECRET_COLORED, "198.19.{}.0/24"),
    ], {sid: len(legs[0]) for sid, legs in LEGS.items()})


class Run(faults.Run):
    def __init__(self, lab, daemon, pce, reflector):
        super().__init__(lab, daemon, pce, new_model())
        self.reflector = reflector
        self.legs = {sid: legs[0] for sid, legs in LEGS.items()}
        self.dead = set()  # links
        self.vpn = [UNCOLORED, *(each for each in self.model.entries
                                 if each.service and each.routed)]

    def begin(self):
        self.build_network()
        self.lab.head.run("mount", "-t", "tmpfs", "-o", "size=1m,mode=700", "store",
                          self.daemon.state_directory)
        self.resources.callback(self.lab.head.run, "umount", "-l", self.daemon.state_directory)
        self.start()
        self.create_paths()
        flows = {sid: {"destination": plan.SERVER, "via": [sid, LAST]} for sid in LEGS}
        flows[VPN] = {"destination": UNCOLORED.host, "device": "vpn"}
        self.witness = self.resources.enter_context(
            Witness(self.lab, self.model, flows, {"device": "vpn"}))

    def build_network(self):
        """The client gets a second link, into a VRF. What falls out of that is delivered."""
        head = self.lab.head
        head.sysctl({"net.ipv6.seg6_flowlabel": 1}
                    | {f"net.ipv6.conf.{name}.ignore_routes_with_linkdown": 1
                       for name in (*GATEWAYS, "all")})
        head.ip(f"link add red up type vrf table {VRF_TABLE}",
                "link add customer index 200 up master red type veth "
                f"peer name vpn index 201 netns {self.lab.client.path}",
                "address add 2001:db8:2::1/64 dev customer nodad",
                "address add 10.0.2.1/24 dev customer",
                *(f"route add unreachable {each.prefix} table {VRF_TABLE} metric 9999"
                  for each in self.vpn if each.host),
                *self.vpn_routes("add"), *self.underlay(*LEGS))
        self.lab.client.ip("link set vpn up", "address add 2001:db8:2::2/64 dev vpn nodad",
                           "address add 10.0.2.2/24 dev vpn",
                           "route add ::/0 via 2001:db8:2::1 metric 9999",
                           "route add 0.0.0.0/0 via 10.0.2.1 metric 9999")

    def vpn_routes(self, verb):
        return [bgp.installed(each.prefix, each.service, VRF_TABLE, verb) for each in self.vpn]

    def underlay(self, *sids):
        """The lines that give these SIDs their routes."""
        return [f"route replace {PREFIXES[sid]} metric 20 "
                + " ".join(f"nexthop via {GATEWAYS[leg]} dev {leg}" for leg in self.legs[sid])
                for sid in sids]

    def count_ways(self):
        """A dead leg counts while another lives. The tail's locator covers WIDE."""
        self.model.ways = {sid: len(legs) if set(legs) - self.dead else int(sid == WIDE)
                           for sid, legs in self.legs.items()}

    def file(self):
        text = self.model.statements() + f"sid {LAST} node {plan.TAIL} behavior End.DT46\n"
        if self.model.current:
            text += bgp.session(statements=f"passive; source-address {plan.HEAD}")
        return configuration(text, pce=EAGER)

    def start(self):
        self.daemon.start(self.file())
        self.connect_pce()
        if self.model.current:
            self.connect_bgp()

    def connect_bgp(self):
        with self.lab.pce.entered():
            connection = socket.create_connection((plan.HEAD, 1179), PATIENCE, (bgp.REFLECTOR, 0))
        self.reflector.establish(connection).send(*(
            bgp.announcement(each.prefix, sid=each.service, rd=9,
                             colors=[self.model.policies[each.policy].color])
            for each in self.vpn if each.kind == "colored" and self.model.colors), bgp.END_OF_RIB)
        self.wait_for_bgp(state="up", stale_ms=None)

    def lose_bgp(self):
        if self.random.random() < 0.5:
            self.reflector.send(bgp.message(bgp.NOTIFICATION, bytes([6, 4])))
        self.reflector.hang_up()
        self.wait_for_bgp(state="listening")

    @contextmanager
    def busy(self):
        self.daemon.signal(signal.SIGSTOP)
        yield
        self.daemon.signal(signal.SIGCONT)

    @contextmanager
    def crashed(self):
        self.daemon.kill()
        yield
        self.start()

    def circumstance(self):
        """The daemon hears of a change at once, when it is over, or by its next start."""
        return self.random.choices([nullcontext, self.busy, self.crashed], [4, 3, 1])[0]()

    # Outages, which last for a block

    @contextmanager
    def link_down(self, link, near):
        """At the head-end, or at the far end, so that the head-end's routes only lose carrier.

        No datagram is sent while the kernel is at work, since it might hit any flow or none.
        """
        node, device = (self.lab.head, link) if near else (self.lab.nodes[link], "head")
        for state in ("down", "up"):
            with self.circumstance(), self.witness.still:
                node.ip(f"link set {device} {state}")
                self.wait_for_state(link, state.upper())
                if state == "up":
                    self.wait_for_neighbor(link)
                self.dead ^= {link}
                if near and state == "up":
                    node.ip(*self.underlay(*(sid for sid in LEGS if self.legs[sid] == [link])))
                self.count_ways()
                self.witness.passes()
            self.settle()
            if state == "down":
                yield

    def wait_for_state(self, link, state):
        """The kernel changes it when it sees to the link's routes. LOWERLAYERDOWN counts too."""
        wait_until(lambda: f"{state} mode " in self.lab.head.ip(f"link show dev {link}"),
                   f"{link} to be {state}", PATIENCE)

    def wait_for_neighbor(self, link):
        """Until it answers, packets wait in a queue that may drop those of any flow."""
        ping = ("ping", "-c1", GATEWAYS[link])
        wait_until(lambda: self.lab.head.run(*ping, check=False).returncode == 0,
                   f"{link} to answer", PATIENCE)

    def withdraw(self, sid):
        self.lab.head.ip(f"route delete {PREFIXES[sid]} metric 20")
        self.legs[sid] = []
        self.count_ways()
        self.witness.passes()

    def announce(self, sid, legs):
        self.legs[sid] = legs
        self.lab.head.ip(*self.underlay(sid))
        self.count_ways()
        self.witness.passes()

    @contextmanager
    def withdrawn(self, *sids):
        legs = dict(self.legs)
        with self.circumstance():
            for sid in sids:
                self.withdraw(sid)
        self.settle()
        yield
        with self.circumstance():
            for sid in sids:
                self.announce(sid, legs[sid])
        self.settle()

    def meanwhile(self):
        """A second fault, now and then, which is not counted."""
        if self.random.random() < 0.25:
            self.random.choice([Run.path_change, Run.route_deleted, Run.device_deleted,
                                Run.bgp_session_lost, Run.vpn_withdrawn])(self)

    # The faults

    def link_flap(self):
        sid, link = self.random.choice([(NORTH, "north"), (SOUTH, "south")])
        self.announce(sid, [link])
        self.settle()
        with self.link_down(link, near=self.random.random() < 0.5):
            self.meanwhile()

    def ecmp_leg_flap(self):
        """Every first SID has another way, so nothing at all may be lost."""
        sid, link = self.random.choice([(NORTH, "north"), (SOUTH, "south")])
        self.announce(sid, [link, "tail"])
        self.announce(WIDE, self.random.choice(LEGS[WIDE][:2]))
        self.settle()
        with self.link_down(link, near=self.random.random() < 0.5):
            self.meanwhile()

    def locator_withdrawn(self):
        with self.withdrawn(*self.random.sample([NORTH, SOUTH], self.random.randint(1, 2))):
            self.meanwhile()

    def routes_churn(self):
        """Nothing waits for the daemon. Other routes come and go by the hundred."""
        others = [f"fc00:1:{number:x}::/48 via {GATEWAYS['tail']}" for number in range(200)]
        with self.circumstance():
            self.lab.head.ip(*(f"route add {each}" for each in others))
            for sid in self.random.choices(list(LEGS), k=self.random.randint(2, 5)):
                if self.random.random() < 0.3:
                    self.withdraw(sid)
                self.announce(sid, self.random.choice(LEGS[sid]))
            self.lab.head.ip(*(f"route delete {each}" for each in others))
        self.settle()

    def path_change(self):
        candidates = self.model.policies["gold"].candidates
        name = self.random.choice(list(candidates))
        (first, *rest), = candidates[name]
        candidates[name] = [(first, LAST) if WIDE in rest else (first, WIDE, LAST)]
        self.session.update(name, list(candidates[name][0]))
        self.settle()

    def route_deleted(self):
        """Some of those that have traffic, with or without their backstops."""
        silent = {each.prefix for each in self.model.entries if not each.host}
        routes = sorted((each for each in self.witness.routes() if each.prefix not in silent),
                        key=place_of)
        self.delete(self.random.sample(routes, self.random.randint(1, 3)))

    def routes_flushed(self):
        self.delete(self.witness.routes())

    def delete(self, routes):
        with self.circumstance(), self.witness.removing(map(place_of, routes)):
            self.lab.head.ip(*(f"route delete {each.kind} {each.prefix} table {each.table} "
                               f"proto {each.protocol} metric {each.metric}" for each in routes))
        self.settle()

    def device_deleted(self):
        """The kernel acts on a lost carrier up to a second later, so the daemon waits for that."""
        line = self.random.choice(["delete {}", "delete {}", "set {} down", "set {} carrier off"])
        slow = "carrier" in line
        places = [place_of(route) for route in self.witness.routes() if route.segments]
        with self.busy() if slow else self.circumstance(), self.witness.removing(places):
            self.lab.head.ip("link " + line.format(plan.DEVICE))
            if slow:
                self.wait_for_state(plan.DEVICE, "DOWN")
        self.settle()

    def nexthop_object_deleted(self):
        """A group does without one that goes too often, so this begins with a new daemon."""
        self.daemon.stop()
        self.start()
        self.settle()
        routes = self.witness.routes()
        numbers = {place_of(each): each.nexthop_object for each in routes}
        number = numbers[self.random.choice([GOLD, SECRET_COLORED]).place]
        assert number
        places = [place for place in numbers if numbers[place] == number]
        with self.circumstance(), self.witness.removing(places):
            self.lab.head.ip(f"nexthop delete id {number}")
        self.settle()

    def bgp_session_lost(self):
        """The next session may bring no colors, and then the one after it does."""
        for colors in self.random.choice([[True], [False, True]]):
            self.lose_bgp()
            self.settle()
            self.model.colors = colors
            self.connect_bgp()
            self.settle()

    def vpn_withdrawn(self):
        """As when the routing daemon loses its own session."""
        for verb in ("delete", "add"):
            with self.circumstance():
                self.lab.head.ip(*self.vpn_routes(verb))
                self.model.vpn = verb == "add"
                self.witness.passes()
            self.settle()

    def store_full(self):
        """The daemon starts on a file with no free page, which cannot grow. The PCE must wait."""
        self.daemon.stop()
        file, filler = (self.daemon.state_directory / name for name in ("store", "filler"))
        records = store.dump(file)
        file.unlink()
        store.load(file, records)
        with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
            filler.write_bytes(bytes(1 << 20))
        self.daemon.start()
        self.daemon.wait_log("cannot write .*No space left", PATIENCE)
        self.connect_bgp()
        self.witness.settle()

        sid = self.random.choice([NORTH, SOUTH])
        legs = self.legs[sid]
        self.withdraw(sid)
        self.witness.settle()
        self.announce(sid, legs)
        self.witness.settle()
        filler.unlink()
        self.connect_pce()
        self.settle()

    FAULTS = [link_flap, link_flap, ecmp_leg_flap, ecmp_leg_flap, locator_withdrawn, routes_churn,
              routes_churn, route_deleted, route_deleted, routes_flushed, device_deleted,
              nexthop_object_deleted, bgp_session_lost, vpn_withdrawn, store_full]

    def upgrade(self):
        """Nothing is promised of the way back, so the previous release starts from nothing."""
        with self.witness.still:
            self.daemon.stop()
            self.daemon.run("--state-dir", self.daemon.state_directory, "flush")
            (self.daemon.state_directory / "store").unlink()
            self.model.current = self.model.colors = False
            with mock.patch.dict(os.environ, SRHEAD_BUILD=PREVIOUS):
                self.start()
            self.create_paths()
            self.witness.begin()
        self.path_change()
        self.random.choice([self.daemon.stop, self.daemon.kill])()
        self.model.current = self.model.colors = True
        self.start()
        self.settle()


@pytest.fixture
def run(lab, daemon, pce, reflector):
    with Run(lab, daemon, pce, reflector) as running:
        running.begin()
        yield running


def test_steered_traffic_suffers_no_more_than_plain_traffic(run):
    kinds = Run.FAULTS + [Run.upgrade] * bool(PREVIOUS)
    run.suffer(itertools.islice(run.rounds(kinds), faults.count("NETWORK", len(kinds))))


@pytest.mark.skipif(not PREVIOUS, reason="NO UPGRADE IS TESTED: export SRHEAD_PREVIOUS="
                                         "$(scripts/previous), which needs the git history")
def test_an_upgrade_loses_nothing(run):
    run.upgrade()


def test_each_check_can_fail(run):
    """The test does the harm itself, and does not tell the witness."""
    def fails(check, patience=PATIENCE):
        with (mock.patch.object(run.witness, "patience", patience),
              pytest.raises(Violation, match=f"^{check}:")):
            run.witness.settle()

    def passing(check, route):
        run.lab.head.ip(f"route add {route} metric 1")
        run.witness.passes()
        run.lab.head.ip(f"route delete {route} metric 1")
        fails(check)
        run.witness.begin()

    passing("loss", f"blackhole {GOLD.prefix}")
    passing("way", f"{GOLD.prefix} via {plan.TAIL_TO_HEAD}")
    passing("leak", f"{SECRET.prefix} via inet6 {plan.TAIL_TO_HEAD}")
    passing("leak", f"throw {GOLD_VRF.prefix} table {VRF_TABLE}")

    with run.witness.still:
        run.lab.head.ip(f"route delete {GOLD.prefix}")
        wait_until(lambda: run.lab.head.route(GOLD.prefix), "the repair")
        fails("gap")
        run.witness.begin()

    run.lab.head.ip(f"route add blackhole {GOLD.prefix} metric 1")
    fails("traffic", patience=0)
    run.model.ways[NORTH] = 0
    fails("kernel", patience=0)
