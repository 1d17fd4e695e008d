"""Beside FRR 10, on a network with IS-IS for SRv6 and a BGP L3VPN."""

import os
import re
import signal
import time
from ipaddress import ip_address
from pathlib import Path
from unittest import mock

import pytest

from lab import configuration, plan, wait_until
from lab.frr10 import CONVERGENCE
from lab.policies import shown
from lab.vpn import COLOR, PREFIXES, TABLE, TAP, VRF

TOP = Path(__file__).parents[3]
PROTOCOL_BGP = 186


def gold(session, segments):
    return session.create("gold", segments, color=COLOR, endpoint=plan.TAIL)


def by(vpn, way):
    """A list as an IGP gives it: no SID of it decapsulates."""
    return [vpn.sids[way]["End"], vpn.sids["tail"]["End"]]


def arrives(lab, segments, address=plan.SERVER):
    return any(lab.probe(address, timeout=1).took(segments) for _ in range(3))


def protocols(lab, prefix):
    return {route.protocol for route in lab.head.routes(prefix, table=TABLE)}


@pytest.fixture
def steered(vpn, connect):
    return connect(vpn.steering())


def test_node_sids_carry_the_vpn_and_doctor_finds_zebra_harmless(vpn, lab, daemon, steered):
    gold(steered, by(vpn, "north"))
    for address in PREFIXES.values():
        assert arrives(lab, [*by(vpn, "north"), vpn.service], address)
    assert "zebra runs, and ignores" in daemon.run("doctor", check=False).stdout


def test_the_fall_back_needs_no_help_from_zebra(vpn, lab, steered):
    gold(steered, by(vpn, "north"))
    time.sleep(1)  # for a zebra that would remove its route
    with vpn.head.paused("zebra"):
        steered.delete("gold")
        for address in PREFIXES.values():
            assert arrives(lab, [vpn.service], address)


def test_a_binding_sid_gives_way_to_bgpds(vpn, lab, connect):
    free = 1 + max(int(ip_address(sid).exploded.split(":")[3], 16)
                   for sid in vpn.sids["head"].values())
    session = connect(f"binding-sid-range {free} {free + 9}")
    taken, = gold(session, by(vpn, "north")).binding_sids
    lab.head.ip("link add blue up type vrf table 8")
    with vpn.head.configured(
            "router bgp 65000 vrf blue\n sid vpn per-vrf export auto\n"
            " address-family ipv6 unicast\n  rd vpn export 65000:88\n  export vpn\n",
            "router bgp 65000 vrf blue\n no sid vpn per-vrf export\nexit\n"
            "no router bgp 65000 vrf blue\n"):
        session.wait_lsp("gold", lambda path: path.binding_sids and taken not in path.binding_sids,
                         CONVERGENCE)
        assert [route.action for route in lab.head.routes(taken)] == ["End.DT46"]
    lab.head.ip("link del blue")


def install(node):
    """What the package changes in a running kernel."""
    for file in TOP.glob("packaging/*.sysctl"):
        settings = (line.split("=") for line in file.read_text().splitlines()
                    if line and not line.startswith("#"))
        node.sysctl({name.strip().lstrip("-"): value.strip() for name, value in settings})


def start_previous_release(daemon, statements):
    """SRHEAD_PREVIOUS may name its build. Otherwise this one writes routes as release 0.1.0 did."""
    if previous := os.environ.get("SRHEAD_PREVIOUS"):
        with mock.patch.dict(os.environ, SRHEAD_BUILD=previous):
            daemon.start(configuration(statements))
    else:
        daemon.start(configuration(statements + "route-protocol 201"))


def test_the_vpn_loses_nothing_from_installation_to_flush(vpn, lab, daemon, pce):
    def wait_for(*segments):
        for stream in (six, four):
            stream.wait_for([*segments, vpn.service])

    def wait_for_routes(*wanted):
        wait_until(lambda: all(protocols(lab, prefix) == set(wanted) for prefix in PREFIXES),
                   f"routes of the protocols {wanted}", CONVERGENCE)

    by_table = vpn.steering().replace(f"vrf {VRF}", f"table {TABLE}")
    with lab.stream(plan.SERVER, 40) as six, lab.stream(plan.SERVER4, 40) as four:
        install(lab.head)
        start_previous_release(daemon, by_table + "endpoint-route off\n")
        gold(pce.establish(), by(vpn, "north"))
        wait_for(*by(vpn, "north"))
        wait_for_routes(plan.PROTOCOL)  # zebra has removed its own.

        daemon.restart(configuration(by_table))
        session = pce.establish()
        wait_for_routes(plan.PROTOCOL_BESIDE_ZEBRA, PROTOCOL_BGP)
        daemon.reload(configuration(vpn.steering()))
        session.update("gold", by(vpn, "south"))
        wait_for(*by(vpn, "south"))
        session.delete("gold")
        wait_for()
        gold(session, by(vpn, "north"))
        wait_for(*by(vpn, "north"))

        daemon.stop()
        wait_for(*by(vpn, "north"))
        daemon.run("--state-dir", daemon.state_directory, "flush")
        wait_for()
    assert not lab.our_routes()
    for stream in (six, four):
        stream.assert_hitless()


def recipe(language):
    return re.search(rf"^```{language}\n(.*?)^```$", (TOP / "docs/frr.md").read_text(),
                     re.M | re.S)[1]


def test_the_recipe_works_as_typed_when_frr_starts_after_srhead(vpn, lab, daemon, pce):
    """Only the tail's service SID, which its bgpd chose, is put in."""
    vpn.head.stop(number=signal.SIGTERM)
    lab.head.ip(f"link del {VRF}", "link del sr0")
    lab.head.run("sh", "-ec", recipe("sh"))
    lab.head.ip(f"route add {TAP} dev sr0")
    daemon.start(re.sub(r"service-sid \S+", f"service-sid {vpn.service}", recipe("conf")))
    assert not gold(pce.establish(), by(vpn, "north")).up
    assert daemon.json("show", "kernel")["protocol"] == plan.PROTOCOL

    with mock.patch.object(vpn.head, "configuration", recipe("frr")):
        vpn.converge()
    try:
        wait_until(lambda: shown(daemon, "gold")["state"] == "up", "the policy", CONVERGENCE)
        for prefix, address in PREFIXES.items():
            wait_until(lambda: protocols(lab, prefix) == {plan.PROTOCOL_BESIDE_ZEBRA, PROTOCOL_BGP},
                       "both programs' routes", CONVERGENCE)
            assert arrives(lab, [*by(vpn, "north"), vpn.service], address)
        assert lab.client.run("ping", "-c1", "-W5", plan.SERVER4, check=False).returncode == 0
        findings = daemon.run("doctor", check=False).stdout
        assert set(re.findall(r"^error +(\S+)", findings, re.M)) <= {"pce"}, findings
    finally:
        vpn.head.stop(number=signal.SIGTERM)
