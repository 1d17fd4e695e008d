"""srheadctl finds out why: explain, ping, traceroute and doctor."""

import json
import select

from lab import configuration, plan, wait_until
from lab.pki import Authority

GOLD = f"""
policy gold {{
    color 100; endpoint {plan.TAIL}
    candidate north {{ preference 200; segments {plan.NORTH_END} {plan.TAIL_END} {plan.TAIL_DT6} }}
    candidate south {{ segments {" ".join(plan.VIA_SOUTH)} }}
}}
"""
LONG_NORTH = [plan.NORTH_END, plan.TAIL_END, plan.TAIL_DT6]
INTO_GOLD = f"color 100 endpoint {plan.TAIL}"


def answer(daemon, *arguments, status=0):
    result = daemon.run("-j", *arguments, check=False)
    assert result.returncode == status, result.stdout + result.stderr
    return json.loads(result.stdout)


def complaints(daemon, *arguments):
    """{check: its warnings and errors, each as "status: message; fix"}"""
    result = daemon.run("-j", "doctor", *arguments, check=False)
    findings, found = json.loads(result.stdout), {}
    assert result.returncode == any(finding["status"] == "error" for finding in findings)
    for finding in findings:
        if finding["status"] in ("warning", "error"):
            assert finding["fix"]
            found.setdefault(finding["check"], "")
            found[finding["check"]] += "{status}: {message}; {fix}\n".format(**finding)
    return found


def test_explain_follows_a_packet_from_rule_to_first_hop(lab, daemon):
    lab.head.ip("rule add fwmark 7 table 7", ipv6=True)
    daemon.start(configuration(GOLD + f"""
        policy strict {{ color 200; endpoint {plan.SOUTH}; drop-upon-invalid
                        candidate a {{ segments {plan.UNKNOWN_SID} }} }}
        steer {plan.SERVER_NET} {INTO_GOLD}
        steer {plan.SERVER_NET} color 200 endpoint {plan.SOUTH} table 7
        steer {plan.SERVER_NET4} {INTO_GOLD} service-sid {plan.TAIL_DT4}
        steer {plan.SERVER_BLOCK} color 300
    """))

    way = answer(daemon, "explain", plan.SERVER)
    assert (way["verdict"], way["agrees"], way["rule"]["kind"]) == ("policy", True, "steer")
    assert way["policy"]["active"] == "gold-north"
    assert way["kernel"]["hops"][0]["segments"] == LONG_NORTH == lab.probe().segments
    assert way["first_hops"][0]["kernel"]["hops"][0]["gateway"] == plan.NORTH_TO_HEAD
    assert "table 7 does not apply" in way["notes"][0]
    assert "takes policy gold" in daemon.text("explain", "address", plan.SERVER)

    marked = answer(daemon, "explain", plan.SERVER, "--mark", "7")
    assert (marked["verdict"], marked["policy"]["name"]) == ("drop", "strict")
    forwarded = answer(daemon, "explain", plan.SERVER4, "source", plan.CLIENT4,
                       "interface", "client")
    assert forwarded["kernel"]["hops"][0]["segments"] == [*LONG_NORTH[:-1], plan.TAIL_DT4]
    plain = answer(daemon, "explain", "2001:db8:900::1")
    assert plain["verdict"] == "plain" and "not up" in plain["notes"][0]
    binding_sid = way["policy"]["binding_sids"][0]["sid"]
    assert answer(daemon, "explain", binding_sid)["rule"]["kind"] == "binding"
    assert answer(daemon, "explain", plan.TAIL)["rule"]["kind"] == "endpoint"
    assert answer(daemon, "explain", plan.HEAD)["verdict"] == "local"
    assert answer(daemon, "explain", plan.UNKNOWN_SID, status=1)["verdict"] == "unreachable"


def test_explain_and_doctor_notice_another_programs_route(lab, daemon):
    daemon.start(configuration(GOLD + f"steer {plan.SERVER_NET} {INTO_GOLD}", address=None))
    lab.head.ip(f"route add {plan.SERVER} via {plan.TAIL_TO_HEAD}",
                f"route add {plan.SERVER_NET} via {plan.TAIL_TO_HEAD} metric 5 proto static")
    wait_until(lambda: daemon.json("show", "steer", "state", "shadowed"))

    assert "is longer" in answer(daemon, "explain", plan.SERVER)["notes"][0]
    way = answer(daemon, "explain", "2001:db8:9::3", status=1)
    assert (way["verdict"], way["agrees"], way["kernel"]["metric"]) == ("plain", False, 5)
    assert "static" in way["notes"][0]
    assert f"ip route del {plan.SERVER_NET} metric 5" in complaints(daemon)["routes"]


def test_ping_and_traceroute_find_the_mtu_and_the_break(lab, daemon):
    daemon.start(configuration(GOLD))
    north, south = answer(daemon, "ping", "gold", "--all", "--interval", "0", "--size", "400")
    assert (north["candidate"], north["received"], north["size"]) == ("gold-north", 3, 400)
    assert south["ok"] and 0 < south["rtt_min_usec"] <= south["rtt_max_usec"]
    assert answer(daemon, "ping", "gold", "--size", "1501", status=1)[0]["error"]

    lab.north.ip("link set dev tail mtu 1490")
    narrow, = answer(daemon, "ping", "--color", "100", "--count", "1", "--mtu")
    assert (narrow["mtu"], narrow["inner_mtu"]) == (1490, 1490 - 48 - 16 * 3)

    lab.north.ip(f"route add blackhole {plan.TAIL_LOCATOR} metric 1")
    quickly = ("--count", "1", "--wait", "500")
    assert answer(daemon, "ping", "gold", *quickly, status=1)[0]["received"] == 0
    broken, = answer(daemon, "traceroute", "gold", *quickly, status=1)
    assert [hop["ok"] for hop in broken["hops"]] == [True, False, False]
    assert broken["failed"] == plan.TAIL_END
    assert "the whole list answers" in daemon.text("traceroute", "gold-south")


def test_show_policy_gives_the_figures_of_a_probed_list(lab, daemon):
    daemon.start(configuration(GOLD + "liveness default { interval 50 }"))

    def figures(state):
        liveness = daemon.json("show", "policy")[0]["candidates"][0]["lists"][0]["liveness"]
        return liveness["state"] == state and liveness

    assert wait_until(lambda: figures("alive"))["rtt_usec"] > 0
    lab.north.ip(f"route add blackhole {plan.TAIL_LOCATOR} metric 1")
    assert wait_until(lambda: figures("dead"))["lost"] >= 3
    text = daemon.text("show", "policy", "gold")
    assert "dead, round trip" in text and "probes lost" in text


def test_doctor_finds_nothing_wrong_and_opens_no_second_connection(lab, daemon, pce, connect):
    lab.head.ip("link set dev north mtu 1580")
    connect().create("gold", plan.VIA_NORTH, color=100, endpoint=plan.TAIL)
    assert complaints(daemon) == {}
    assert "0 errors, 0 warnings" in daemon.text("doctor", "-c", daemon.config_file)
    assert not select.select([pce.socket], [], [], 0)[0]

    daemon.configure(configuration(GOLD))
    assert "srheadctl reload" in complaints(daemon, "-c", daemon.config_file)["config"]
    daemon.configure("hedend ::1")
    assert ":1:1: " in complaints(daemon, "-c", daemon.config_file)["config"]


def test_doctor_finds_each_fault_with_the_daemon_stopped_or_running(lab, daemon, pce):
    authority = Authority(daemon.directory)
    expired = authority.issue(plan.HEAD, days=-2)
    lab.head.ip("link add blue up type vrf table 10", f"route add default via {plan.TAIL_TO_HEAD}",
                f"route add {plan.TAIL} via {plan.TAIL_TO_HEAD} metric 3",
                f"route add unreachable {plan.UNKNOWN_SID}", "route add fc00:0:1:1000:: dev north",
                "route add unreachable ::/0 vrf blue metric 9999", "link set dev south mtu 1300")
    lab.head.sysctl({"net.ipv6.conf.all.forwarding": 0, "net.ipv4.ip_forward": 0,
                     "net.ipv4.conf.north.rp_filter": 1,
                     "net.ipv6.conf.north.seg6_require_hmac": 1})
    file = configuration(GOLD + f"""
        tunnel-source 2001:db8::77
        policy lost {{ color 7; endpoint {plan.SOUTH}
                      candidate a {{ segments {plan.UNKNOWN_SID} }} }}
        steer {plan.SERVER_NET} {INTO_GOLD} vrf blue
        steer {plan.SERVER_NET4} {INTO_GOLD} vrf red
        pce secure {{ address {plan.PCE_B}; tls {{
            certificate {expired.certificate}; key {expired.key}; ca {authority.certificate} }} }}
    """)
    expected = {
        "tunnel-source": ["ip address add 2001:db8::77"],
        "locator": [f"ip -6 route add blackhole {plan.HEAD_LOCATOR}", "fc00:0:1:1000::/128"],
        "policy": [f"first SID {plan.UNKNOWN_SID} is unreachable"],
        "steering": [f"ip -6 route replace throw {plan.NORTH_LOCATOR} vrf blue",
                     "VRF red, which does not exist"],
        "routes": [f"ip route del {plan.TAIL}/128 metric 3"],
        "mtu": ["error: policy gold adds 80 bytes", "ip link set dev south mtu 1580"],
        "forwarding": ["conf.all.forwarding=1", "net.ipv4.ip_forward=1", "rp_filter=2"],
        "seg6": ["north/seg6_require_hmac=0"],
        "certificate": [f"{expired.certificate} expired on"],
        "pce": ["secure", "Connection refused"],
    }

    def check(found):
        assert found.keys() == expected.keys()
        for name, parts in expected.items():
            assert all(part in found[name] for part in parts), found[name]
        assert "main" not in found["pce"]

    daemon.start(file)
    pce.establish()
    check(complaints(daemon))
    daemon.stop()
    daemon.run("flush", "-d", daemon.state_directory)
    check(complaints(daemon, "-c", daemon.config_file))


def test_doctor_warns_before_a_certificate_expires(daemon):
    authority = Authority(daemon.directory)
    own = authority.issue(plan.HEAD, days=10)
    daemon.configure(configuration(pce=f"""tls {{
        certificate {own.certificate}; key {own.key}; ca {authority.certificate}
        crl {authority.revocation_list()} }}"""))
    warning, = complaints(daemon, "-c", daemon.config_file)["certificate"].splitlines()
    assert warning.startswith(f"warning: certificate {own.certificate} expires on")
