"""Many prefixes in one policy share a nexthop object, and one replace moves them all."""

import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from unittest import mock

import pytest

from lab import bgp, configuration, plan, wait_until
from lab.doctor import complaints
from lab.mtu import forget_path_mtus
from lab.objects import (ADDRESSES, IDS, LARGE, NORTH, SERVICE, SOUTH, assert_way, no_hit, objects,
                         objects_in_use, prefixes, steering, wait_shared, wait_unshared)
from lab.policies import (GOLD, VRF_TABLE, announce, candidate, fate, policy, steer, transfer,
                          wait_fate, withdraw)
from lab.scenario import nothing_written
from lab.waiting import TIMEOUT

COMPAT_MODE = "net.ipv4.nexthop_compat_mode"
BY_NORTH, BY_SOUTH = candidate("a", NORTH), candidate("a", SOUTH)


def file(*statements, count=LARGE, clauses="", extra=""):
    return configuration(extra + "\n" + steering(count, clauses) + policy("gold", *statements),
                         address=None)


@contextmanager
def replacing(daemon, count=2):
    """The block replaces this many objects, and writes none of the steered routes."""
    before = daemon.json("show", "kernel")
    yield
    after = daemon.json("show", "kernel")
    assert after["replaced"] - before["replaced"] == count
    assert after["added"] - before["added"] < 8 and after["repaired"] == before["repaired"]


def wait_way(lab, segments):
    for address in ADDRESSES:
        wait_fate(lab, [*segments, SERVICE], address)


@pytest.mark.parametrize("compat_mode", [1, 0])
def test_a_path_change_is_one_replace_and_a_restart_none(lab, daemon, connect, pce, compat_mode):
    lab.head.sysctl({COMPAT_MODE: compat_mode})
    session = connect(steering())
    session.create("gold", NORTH, **GOLD)
    ours = wait_shared(lab)
    with no_hit(lab):
        with replacing(daemon):
            session.update("gold", SOUTH)
            assert_way(lab, SOUTH)
        with nothing_written(lab):
            daemon.restart(kill=True)
            session = pce.establish()
            assert daemon.json("show", "kernel")["replaced"] == 0
        with replacing(daemon):
            session.update("gold", NORTH)
            assert_way(lab, NORTH)
            assert_way(lab, NORTH, source=lab.head)
    assert wait_shared(lab) == ours

    for address, prefix in zip(ADDRESSES[::2], prefixes()[::2 * LARGE - 2]):
        answer = daemon.json("explain", address)
        assert (answer["agrees"], answer["kernel"]["prefix"]) == (True, prefix)
        assert answer["kernel"]["hops"][0]["segments"] == [*NORTH, SERVICE]
    assert "2 in use, 2 replaced" in daemon.text("show", "kernel")

    session.delete("gold")
    assert not objects(lab) and not objects_in_use(lab)
    assert fate(lab, ADDRESSES[0]) == "plain"


def test_a_group_gets_its_object_when_it_is_large_and_keeps_it(lab, daemon):
    daemon.start(file(BY_NORTH, count=LARGE - 1))
    wait_unshared(lab, LARGE - 1)
    with no_hit(lab):
        daemon.reload(file(BY_NORTH))
        ours = wait_shared(lab)

        # The kernel describes the whole object by the route that was looked up first.
        assert daemon.json("explain", ADDRESSES[2])["agrees"]
        daemon.reload(file(BY_NORTH, count=2))
        assert daemon.json("explain", ADDRESSES[0])["agrees"]
        assert fate(lab, ADDRESSES[2]) == "plain"
        with nothing_written(lab):
            daemon.restart()
            daemon.reload()
        with replacing(daemon):
            daemon.reload(file(BY_SOUTH, count=2))
        assert wait_shared(lab, 2) == ours
        assert fate(lab, ADDRESSES[1]) == [*SOUTH, SERVICE]
    daemon.reload(file(BY_SOUTH, count=0))
    assert not objects(lab)


def test_a_restart_moves_no_prefix_to_anothers_service(lab, daemon):
    """The first prefix changes its service SID while the daemon is down."""
    daemon.start(file(BY_NORTH, count=LARGE + 1))
    ours = wait_shared(lab, LARGE + 1)
    with lab.stream(ADDRESSES[2], 100) as stream:
        daemon.restart(file(BY_NORTH, count=LARGE + 1).replace(SERVICE, plan.TAIL_DT6, 1))
        wait_fate(lab, [*NORTH, plan.TAIL_DT6], ADDRESSES[0])
    assert all(trace.took([*NORTH, SERVICE]) for trace in stream.traces)
    assert objects(lab) == ours


def test_every_form_of_a_path_follows_every_other_without_loss_or_leak(lab, daemon):
    def change(*statements):
        daemon.reload(file(*statements, "drop-upon-invalid on", extra="route-protocol 1"))

    daemon.start(file(BY_NORTH))
    old = wait_shared(lab)
    with no_hit(lab):
        change(BY_NORTH)
        wait_shared(lab, but=old)
        assert {route.protocol for route in lab.our_routes()} == {plan.PROTOCOL_BESIDE_ZEBRA}
        change(candidate("a", NORTH, f"segments {' '.join(SOUTH)}"))
        wait_unshared(lab)
        change(BY_SOUTH)
        wait_shared(lab)
        with replacing(daemon):
            change(BY_SOUTH, "encapsulation reduced")
        change(BY_NORTH)

        # Two equal ways to the first SID put the re-entry SID before the list.
        with replacing(daemon):
            lab.head.ip(f"route append {plan.NORTH_LOCATOR} via {plan.TAIL_TO_HEAD} dev tail "
                        f"metric {plan.UNDERLAY_METRIC}")
            wait_until(lambda: len(lab.head.route(prefixes()[1]).segments) == 4, "re-entry")
        assert_way(lab, NORTH)
        lab.head.ip(f"route del {plan.NORTH_LOCATOR} via {plan.TAIL_TO_HEAD} dev tail")
        wait_until(lambda: len(lab.head.route(prefixes()[1]).segments) == 3, "the plain list")

    with lab.stream(ADDRESSES[0], 40) as six, lab.stream(ADDRESSES[1], 40) as four:
        withdraw(lab, "north")
        wait_unshared(lab)
        assert [fate(lab, each) for each in ADDRESSES] == ["dropped"] * 4
        announce(lab, "north")
        wait_shared(lab)
        assert_way(lab, NORTH)
    assert six.unsteered == four.unsteered == 0


def test_each_table_has_objects_of_its_own_and_its_exit_comes_first(lab, daemon):
    def both(path):
        return file(path, clauses="table 100", extra=steer("::/0", "table 100", color=7) + "".join(
            steer(prefix, f"table 101 service-sid {SERVICE}") for prefix in prefixes()) + policy(
                "sink", candidate("a", [plan.UNKNOWN_SID]), "drop-upon-invalid on", color=7))

    for ipv6 in (True, False):
        lab.head.ip("rule add iif client table 100", ipv6=ipv6)
    daemon.start(both(BY_NORTH))
    wait_way(lab, NORTH)
    with no_hit(lab), replacing(daemon, 4):
        daemon.reload(both(BY_SOUTH))
        assert_way(lab, SOUTH)
    assert len(objects(lab)) == 4


def covering(way, clauses=""):
    """A second path by south, and a prefix that would capture the SIDs of north or south."""
    prefix = f"fc00:0:{5 if way == 'north' else 6}::/64"
    return prefix, file(BY_NORTH, candidate("b", SOUTH, "preference 5"), clauses=clauses,
                        extra=steer(prefix, f"{clauses} service-sid {SERVICE}"))


def test_a_prefix_that_covers_the_new_first_sid_leaves_its_group(lab, daemon):
    prefix, text = covering("south")
    daemon.start(text.replace(candidate("b", SOUTH, "preference 5"), ""))
    wait_way(lab, NORTH)
    assert lab.head.route(prefix).nexthop_object in IDS
    with replacing(daemon):
        daemon.reload(text.replace(BY_NORTH, ""))
        assert_way(lab, SOUTH)
    assert lab.head.route(prefix) is None


def test_a_prefix_that_covered_the_old_first_sid_joins_its_group_in_a_vrf(lab, daemon):
    lab.head.ip(f"link add red up type vrf table {VRF_TABLE}", "link set client master red",
                f"route add {plan.NORTH_LOCATOR} via {plan.NORTH_TO_HEAD} dev north vrf red",
                f"route add {plan.SOUTH_LOCATOR} via {plan.SOUTH_TO_HEAD} dev south vrf red")
    prefix, text = covering("north", "vrf red")
    daemon.start(text)
    wait_way(lab, NORTH)
    assert lab.head.route(prefix, VRF_TABLE) is None
    with replacing(daemon):
        withdraw(lab, "north")
        wait_way(lab, SOUTH)
    assert wait_until(lambda: lab.head.route(prefix, VRF_TABLE), "its route").nexthop_object in IDS


def test_colored_routes_fall_back_on_their_next_color_together(lab, daemon, reflector):
    def announce_all(peer):
        peer.send(*(bgp.announcement(*prefixes()[first::2], sid=SERVICE, rd=9, colors=[200, 100])
                    for first in (0, 1)), bgp.END_OF_RIB)

    lab.head.ip(f"link add red up type vrf table {VRF_TABLE}", "link set client master red",
                *(bgp.installed(prefix, SERVICE, VRF_TABLE) for prefix in prefixes()))
    daemon.start(configuration("endpoint-route off\n" + bgp.session() + policy("low", BY_SOUTH)
                               + policy("high", BY_NORTH, color=200), address=None))
    announce_all(reflector.establish())
    ours = wait_shared(lab)
    assert_way(lab, NORTH)
    with replacing(daemon):
        withdraw(lab, "north")
        wait_way(lab, SOUTH)
    daemon.wait_log(f"with {LARGE - 1} like it, enters policy low")

    with no_hit(lab), nothing_written(lab):
        daemon.restart(kill=True)
        announce_all(reflector.establish())
        wait_until(lambda: daemon.json("show", "kernel")["stale_routes"] == 0, "the claims")
    with no_hit(lab), replacing(daemon):
        announce(lab, "north")
        wait_way(lab, NORTH)
    assert wait_shared(lab) == ours


def object_of(lab, family):
    return lab.head.route(prefixes()[family == 4]).nexthop_object


def overwrite(lab, family, hop):
    lab.head.run("ip", f"-{family}", "nexthop", "replace", "id", str(object_of(lab, family)),
                 *hop.split())


@pytest.mark.parametrize("protocol, compat_mode", [(201, 1), (1, 0)])
def test_whatever_happens_to_an_object_is_repaired(lab, daemon, protocol, compat_mode):
    def repaired(**options):
        wait_way(lab, NORTH)
        return wait_shared(lab, **options)

    lab.head.sysctl({COMPAT_MODE: compat_mode})
    daemon.start(file(BY_NORTH, extra=f"route-protocol {protocol}"))
    ours = wait_shared(lab)
    lab.head.ip(f"route del {prefixes()[0]}", f"route del {prefixes()[1]}")
    assert repaired() == ours
    for family in (4, 6):
        overwrite(lab, family, f"dev {plan.DEVICE}")
    assert repaired() == ours
    lab.head.ip(*(f"nexthop del id {each}" for each in ours))
    ours = repaired(but=ours)

    # After the third time the routes do without. What leads elsewhere is another program's now.
    for family in (4, 6):
        overwrite(lab, family, "dev tail")
    wait_until(lambda: objects_in_use(lab) == [0] * 2 * LARGE, "routes without objects")
    assert_way(lab, NORTH)
    assert objects(lab) == ours
    lab.head.ip("nexthop flush")

    daemon.reload(file(BY_SOUTH, extra=f"route-protocol {protocol}"))
    ours = wait_shared(lab)
    for damage in ("set {} carrier off", "set {} down", "del {}"):
        lab.head.ip("link " + damage.format(plan.DEVICE))
        ours = wait_shared(lab, but=ours)
        wait_way(lab, SOUTH)


def test_an_object_that_went_unheard_is_found_missing(lab, daemon):
    lab.head.sysctl({COMPAT_MODE: 0})
    daemon.start(file(BY_NORTH))
    wait_shared(lab)
    lost, kept = object_of(lab, 4), object_of(lab, 6)
    daemon.signal(signal.SIGSTOP)
    lab.head.ip(*(f"route {verb} blackhole 10.99.0.0/24" for _ in range(8000)
                  for verb in ("add", "del")), f"nexthop del id {lost}")
    overwrite(lab, 6, f"dev {plan.DEVICE}")
    daemon.signal(signal.SIGCONT)
    daemon.wait_log("notifications were lost")
    wait_way(lab, NORTH)
    assert kept in wait_shared(lab, but={lost})


def test_other_programs_objects_outlast_the_daemon_and_its_flush(lab, daemon):
    def following(number, step):
        return IDS[(IDS.index(number) + step) % len(IDS)]

    # They have the numbers that the daemon would take next.
    daemon.start(file(BY_NORTH))
    first = wait_shared(lab)
    theirs = {following(number, 2) for number in first}
    lab.head.ip(*(f"nexthop add id {each} via {plan.TAIL_TO_HEAD} dev tail" for each in theirs),
                f"route add 2001:db8:777::/48 nhid {min(theirs)} proto bird metric 10",
                f"route add 10.77.0.0/16 nhid {min(theirs)} proto 1 metric 10")
    daemon.reload(file(BY_NORTH, extra="route-protocol 1"))
    assert objects(lab) - theirs == {following(number, 4) for number in first}
    assert_way(lab, NORTH)
    leftover = min(first)

    # One on our device with no route is a leftover.
    daemon.stop()
    lab.head.ip(f"nexthop add id {leftover} dev {plan.DEVICE}")
    daemon.start()
    wait_until(lambda: leftover not in objects(lab), "the leftover to go")
    daemon.run("flush")
    assert objects(lab) == theirs
    assert [route.prefix for route in lab.our_routes()] == ["10.77.0.0/16"]

    daemon.restart()
    wait_way(lab, NORTH)
    daemon.stop()
    daemon.run("--state-dir", daemon.state_directory, "flush")
    assert objects(lab) == theirs
    assert [route.prefix for route in lab.our_routes()] == ["10.77.0.0/16"]
    assert lab.head.route("2001:db8:777::/48").next_hops[0].device_index == (
        lab.head.devices()["tail"])


def test_doctor_and_the_relay_see_through_objects(lab, daemon):
    lab.head.sysctl({COMPAT_MODE: 0})
    daemon.start(file(BY_NORTH, count=2))
    usual = [each["check"] for each in complaints(daemon)]
    daemon.reload(file(BY_SOUTH))
    wait_shared(lab)
    assert [each["check"] for each in complaints(daemon)] == usual

    # Full-size segments cross only if the relay knows the header of the new path.
    lab.server.sysctl({"net.ipv6.ip_nonlocal_bind": 1})
    daemon.reload(file(BY_NORTH))
    for address in ADDRESSES[:2]:
        assert transfer(lab.client, lab.server, address)
    assert daemon.json("show", "kernel")["icmp_relay"]["results"]["relayed"] >= 2
    forget_path_mtus(lab.client, lab.head)


_FLOOD = """
import select, socket, sys
family = socket.AF_INET6 if ":" in sys.argv[1] else socket.AF_INET
sender, sent = socket.socket(family, socket.SOCK_DGRAM), 0
sender.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 20)
print(flush=True)
while not select.select([sys.stdin], [], [], 0)[0]:
    for _ in range(20):
        sent += sender.sendto(b"x", (sys.argv[1], 9))
print(sent)
"""


def unheard(node, address):
    """How many datagrams have come to a port with no socket."""
    if ":" in address:
        return int(re.search(r"Udp6NoPorts\s+(\d+)", node.run("cat", "/proc/net/snmp6").stdout)[1])
    return int(re.search(r"Udp: \d+ (\d+)", node.run("cat", "/proc/net/snmp").stdout)[1])


@pytest.mark.parametrize("address", ADDRESSES[:2])
def test_a_flood_loses_nothing_to_replaces(lab, daemon, connect, address):
    """It finds races only with `--cpus 2`. What is not steered is dropped."""
    lab.head.ip(*(f"route add blackhole {prefix} metric 15" for prefix in prefixes(1)))
    session = connect(steering())
    session.create("gold", SOUTH, **GOLD)
    assert_way(lab, SOUTH)
    session.update("gold", NORTH)
    assert_way(lab, NORTH)
    before = unheard(lab.server, address)
    flood = lab.client.spawn(sys.executable, "-c", _FLOOD, address, stdin=subprocess.PIPE,
                             stdout=subprocess.PIPE)
    flood.stdout.readline()
    rounds = int(os.environ.get("SRHEAD_REPLACES", 20))
    for turn in range(rounds):
        session.update("gold", (SOUTH, NORTH)[turn % 2])
    sent = int(flood.communicate(timeout=TIMEOUT)[0])
    print(f"{sent} datagrams during {rounds} replaces")
    wait_until(lambda: unheard(lab.server, address) - before == sent, f"all {sent} datagrams")
    assert daemon.json("show", "kernel")["replaced"] == 2 * (rounds + 1)


@pytest.mark.parametrize("protocol", plan.PROTOCOLS)
def test_an_older_releases_routes_get_onto_objects_without_loss(lab, daemon, protocol):
    """SRHEAD_PREVIOUS may name its build. Otherwise the routes are written as it would."""
    if previous := os.environ.get("SRHEAD_PREVIOUS"):
        with mock.patch.dict(os.environ, SRHEAD_BUILD=previous):
            daemon.start(file(BY_NORTH))
        wait_unshared(lab)
        daemon.stop()
    else:
        lab.head.ip(f"link add {plan.DEVICE} up type dummy", f"sr tunsrc set {plan.HEAD}", *(
            f"route add {prefix} encap seg6 mode encap segs {','.join([*NORTH, SERVICE])} "
            f"dev {plan.DEVICE} proto {plan.PROTOCOL} metric 10" for prefix in prefixes()))
    with no_hit(lab, rate=100):
        daemon.start(file(BY_NORTH, extra=f"route-protocol {protocol}"))
        wait_shared(lab)
    assert_way(lab, NORTH)
