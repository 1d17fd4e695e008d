"""The BGP session over TCP, with the lab's speaker and with GoBGP and BIRD."""

import json
import shlex
import socket
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from lab import bgp, configuration, plan, wait_until
from lab.bgp import END_OF_RIB, announcement, installed
from lab.policies import candidate, fate, policy, wait_fate

NET, NET4 = plan.SERVER_NET, plan.SERVER_NET4
NORTH = [plan.NORTH_END, plan.TAIL_DT46]
GOLD = policy("gold", candidate("a", NORTH))
BIG_AS = 4200000000
SLOW = 60


def start(daemon, *sessions):
    daemon.start(configuration(GOLD + "".join(sessions), address=None))


def wait_session(daemon, name="rr", **fields):
    def matching():
        record, = daemon.json("show", "bgp", name)
        return fields.items() <= record.items() and record

    return wait_until(matching, f"{name} to have {fields}", SLOW)


def colored(daemon):
    return {(each["prefix"], each["bgp"]["family"], each["color"], each["service_sid"])
            for each in daemon.json("show", "steer")}


def findings(daemon):
    return [each for each in json.loads(daemon.run("-j", "doctor", check=False).stdout)
            if each["check"] == "bgp"]


def connect(lab, source=bgp.REFLECTOR):
    with lab.pce.entered():
        return socket.create_connection((plan.HEAD, 1179), SLOW, (source, 0))


def test_a_passive_session_takes_its_one_peer(lab, daemon, reflector):
    start(daemon, bgp.session(statements=f"passive; source-address {plan.HEAD}"))
    wait_session(daemon, state="listening")
    with connect(lab, plan.PCE_C) as stranger:
        assert stranger.recv(1) == b""
    assert plan.PCE_C in wait_session(daemon, strangers=1)["reason"]

    reflector.establish(connect(lab))
    wait_session(daemon, state="up")
    with connect(lab) as second:
        assert second.recv(1) == b""
    wait_session(daemon, state="up", sessions=1)


@pytest.mark.parametrize("graceful", [True, False])
def test_a_passive_session_takes_back_a_peer_that_vanished(lab, daemon, reflector, graceful):
    start(daemon, bgp.session(statements=f"passive; source-address {plan.HEAD}; hold-time 0"))
    wait_session(daemon, state="listening")
    reflector.establish(connect(lab), graceful).send(announcement(NET), END_OF_RIB)
    wait_session(daemon, state="up", routes=1)
    reflector.vanish()

    if not graceful:
        with connect(lab) as refused:
            assert refused.recv(1) == b""
        wait_session(daemon, state="listening")
    reflector.establish(connect(lab), graceful)
    wait_session(daemon, state="up", sessions=2, stale_routes=1)


def test_a_passive_session_listens_in_a_vrf_that_is_made_anew(lab, daemon):
    ours, theirs = "203.0.113.101", "203.0.113.102"
    red = ["link add red up type vrf table 7",
           *(f"address add {address}/32 dev red" for address in (ours, theirs))]

    def answers():
        with lab.head.socket(socket.AF_INET) as peer:
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"red")
            peer.bind((theirs, 0))
            return peer.connect_ex((ours, 1179)) == 0

    lab.head.ip(*red)
    start(daemon, bgp.session("rr", f"passive; source-address {ours}; vrf red", theirs))
    for _ in range(2):  # before its first connection, and after one
        wait_session(daemon, state="listening")
        lab.head.ip("link delete red", *red)
        wait_until(answers, "a listener in the new VRF")


@pytest.mark.parametrize("vrf", ["", "vrf red"])
def test_doctors_command_makes_a_listeners_address_local(lab, daemon, vrf):
    def commands():
        return [each for each in findings(daemon) if "listens on" in each["message"]]

    lab.head.ip("link add red up type vrf table 7")
    start(daemon, bgp.session(statements=f"passive; source-address 2001:db8:ffff::2; {vrf}"))
    finding, = commands()
    lab.head.run("sh", "-c", finding["fix"])
    assert not commands()


def test_a_second_session_keeps_the_route_and_a_key_is_checked(lab, daemon, reflector):
    lab.head.ip(installed(NET))
    with closing(bgp.Speaker(lab.pce, plan.PCE_C4, b"secret")) as keyed:
        start(daemon, bgp.session(), bgp.session("keyed", "tcp-md5 key wrong", plan.PCE_C4))
        reflector.establish().send(announcement(NET), END_OF_RIB)
        wait_fate(lab, NORTH)
        assert daemon.json("show", "bgp", "keyed")[0]["sessions"] == 0
        assert [(each["status"], each["message"][:15]) for each in findings(daemon)] == [
            ("error", "keyed is not up")]

        daemon.reload(daemon.config_file.read_text().replace("wrong", "secret"))
        keyed.establish().send(announcement(NET), END_OF_RIB)
        wait_session(daemon, "keyed", routes=1, security="tcp-md5")
        reflector.send(bgp.withdrawal(NET))
        wait_session(daemon, routes=0, sessions=1)
        assert fate(lab) == NORTH


def test_gobgp_gives_colors(lab, daemon, tmp_path):
    def gobgp(line):
        return lab.pce.run("gobgp", "-u", "127.0.0.1", *line.split(), timeout=SLOW)

    families = "".join(f"""[[neighbors.afi-safis]]
config.afi-safi-name = "{family}"
mp-graceful-restart.config.enabled = true
""" for family in ("ipv4-unicast", "ipv6-unicast", "l3vpn-ipv4-unicast", "l3vpn-ipv6-unicast"))
    (tmp_path / "gobgpd.toml").write_text(f"""[global.config]
as = {BIG_AS}
router-id = "{bgp.REFLECTOR4}"
local-address-list = ["{bgp.REFLECTOR}"]
[[neighbors]]
config = {{ neighbor-address = "{plan.HEAD}", peer-as = {BIG_AS}, auth-password = "secret" }}
transport.config.passive-mode = true
graceful-restart.config.enabled = true
{families}""")
    lab.pce.spawn("gobgpd", "-f", tmp_path / "gobgpd.toml", "--api-hosts", "127.0.0.1:50051",
                  "--pprof-disable", stdout=subprocess.DEVNULL)
    lab.head.ip(installed(NET), installed(NET4))
    start(daemon, f"bgp rr {{ as {BIG_AS}; address {bgp.REFLECTOR}; source-address {plan.HEAD}\n"
                  "tcp-md5 key secret }")
    assert len(wait_session(daemon, state="up", stale_ms=None)["end_of_rib"]) == 4

    gobgp(f"global rib add -a ipv6 {NET} nexthop {plan.TAIL} color 100")
    gobgp(f"global rib add -a ipv4 {NET4} nexthop {plan.TAIL} color 100")
    gobgp(f"global rib add -a vpnv4 10.0.0.0/8 label 3 rd 1:1 nexthop {plan.TAIL4} color 200")
    wait_session(daemon, routes=3, malformed=0)
    assert colored(daemon) == {(NET, "ipv6-unicast", 100, None), (NET4, "ipv4-unicast", 100, None),
                               ("10.0.0.0/8", "ipv4-vpn", 200, None)}
    wait_fate(lab, NORTH)
    wait_fate(lab, NORTH, plan.SERVER4)
    gobgp(f"global rib del -a ipv6 {NET}")
    wait_fate(lab, "plain")


def test_bird_installs_a_route_and_reflects_its_color(lab, daemon, reflector, tmp_path):
    """BIRD is the head-end's routing daemon, and the lab's speaker the tail."""
    tap = "2001:db8:ffff::2"
    channels = "".join(f"{name} {{ import all; export all; extended next hop; igp table core; }};"
                       for name in ("ipv4", "ipv6", "vpn4 mpls", "vpn6 mpls"))
    (tmp_path / "bird.conf").write_text(f"""
router id {plan.HEAD4};
vpn4 table vpn4s; vpn6 table vpn6s; ipv6 table core;
protocol device {{}}
protocol static {{ ipv6 {{ table core; }}; route {plan.TAIL}/128 via {plan.TAIL_TO_HEAD}; }}
protocol kernel {{ ipv6 {{ export all; }}; }}
protocol kernel {{ ipv4 {{ export all; }}; }}
template bgp inner {{ local {plan.HEAD} as {bgp.AS}; connect delay time 1; {channels} }}
protocol bgp tail from inner {{ neighbor {bgp.REFLECTOR} as {bgp.AS}; }}
protocol bgp srhead from inner {{ neighbor {tap} port 1179 as {bgp.AS}; rr client; }}
""")
    lab.head.ip(f"route add local {tap} dev lo", f"route delete {NET}", f"route delete {NET4}")
    start(daemon, bgp.session("bird", f"passive; source-address {tap}", plan.HEAD))
    lab.head.spawn("bird", "-f", "-c", tmp_path / "bird.conf", "-s", tmp_path / "bird.sock")
    wait_session(daemon, "bird", state="up", stale_ms=None)

    reflector.establish().send(announcement(NET), announcement(NET4),
                               announcement(plan.SERVER_BLOCK, rd=9, sid=plan.TAIL_DT6))
    wait_session(daemon, "bird", routes=3, malformed=0)
    assert (plan.SERVER_BLOCK, "ipv6-vpn", 100, plan.TAIL_DT6) in colored(daemon)
    wait_fate(lab, NORTH)
    wait_fate(lab, NORTH, plan.SERVER4)
    reflector.send(announcement(NET, colors=[]))
    wait_fate(lab, "plain")


def test_doctor_prints_what_frrs_file_lacks_and_the_recipe_has(vpn, daemon):
    def advised():
        finding, = (each for each in findings(daemon) if each["fix"])
        return shlex.split(finding["fix"])[4:-4:2]

    # No GOLD: this network lacks its SIDs, so its endpoint route would swallow bgpd's session.
    daemon.start(configuration(
        bgp.session("frr", address=plan.HEAD)
        + bgp.session("tap", "passive; source-address 2001:db8:ffff::2", plan.HEAD), address=None))
    wait_session(daemon, "tap", state="up", routes=2)
    lines = advised()
    assert [*lines, "exit"] == [line.strip() for line in bgp.FRR_RANGE.splitlines()]
    assert bgp.FRR_RANGE in (Path(__file__).parents[3] / "docs/colors.md").read_text()

    first, rest = lines[:-2], [lines[0], "address-family ipv6 vpn", *lines[-2:]]
    with vpn.head.configured("\n".join([*first, "exit-address-family", "exit\n"]),
                             f"{lines[0]}\nno {lines[4]}\nno {lines[1]}\nexit\n"):
        wait_session(daemon, "frr", routes=1)
        assert advised() == rest
        vpn.head.configure("\n".join([*rest, "exit\n"]))
        wait_session(daemon, "frr", state="up", routes=2)
        assert [each["status"] for each in findings(daemon)] == ["ok"]
