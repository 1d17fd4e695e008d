"""srheadctl shows what the daemon has, to people and to programs."""

import json
import os
import pty
import re
import subprocess
from contextlib import suppress

from lab import configuration, plan, program, wait_until
from labpce import build, refused

HOSTILE = b'a\x1b[2J\n"} 1\\\xff\x00$(id)'
ESCAPED = r'a\x1b[2J\x0a"} 1\\\xff\x00$(id)'

POLICIES = f"""
policy gold {{
    color 100; endpoint {plan.TAIL}
    candidate best {{ preference 300; segments {plan.UNKNOWN_SID} {plan.TAIL_DT6} }}
    candidate north {{ preference 200; segments {" ".join(plan.VIA_NORTH)} }}
    candidate south {{ segments {" ".join(plan.VIA_SOUTH)} }}
}}
policy lead {{ color 200; endpoint {plan.SOUTH}; candidate waiting {{ dynamic }} }}
steer {plan.SERVER_NET} color 100 endpoint {plan.TAIL}
steer {plan.SERVER_NET4} color 200 endpoint {plan.SOUTH} table 7
sid {plan.NORTH_END} node {plan.NORTH} behavior End
"""


def on_terminal(daemon, *arguments, **environment):
    ours, theirs = pty.openpty()
    process = daemon.node.spawn(program("srheadctl"), "-s", daemon.socket, *arguments,
                                stdout=theirs, env={"TERM": "xterm", **environment})
    os.close(theirs)
    text = b""
    with suppress(OSError), open(ours, "rb", buffering=0) as terminal:
        while chunk := terminal.read(4096):
            text += chunk
    assert process.wait() == 0
    return text.decode()


def listener(daemon, *arguments):
    process = daemon.node.spawn(program("srheadctl"), "-s", daemon.socket, *arguments,
                                stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    assert "listening" in process.stderr.readline()
    return process


def names(records):
    return [record["name"] for record in records]


def test_show_pce_tells_what_was_negotiated_what_failed_and_why(daemon, pce, connect):
    session = connect(f"pce spare {{ address {plan.PCE_B} }}",
                      open_message=build.open_message(keepalive=7))
    session.create("gold", plan.VIA_NORTH, color=100, endpoint=plan.TAIL)
    with refused(10, 42):
        session.update("gold", [build.segment()])

    main, spare = daemon.json("show", "pce")
    assert (main["state"], main["synchronised"], main["initiated"]) == ("up", True, 1)
    assert (main["local"]["msd"], main["remote"]["keepalive"]) == (10, 7)
    assert "srv6" in main["remote"]["capabilities"]
    assert 0 < main["timers"]["dead_ms"] <= 28000
    assert (main["received"]["PCUpd"], main["sent"]["PCErr"]) == (1, 1)
    assert (main["last_error_sent"]["type"], main["last_error_sent"]["value"]) == (10, 42)
    assert "refused" in spare["reason"]
    assert names(daemon.json("show", "pce", "--state", "down")) == ["spare"]
    assert re.search(r"(?m)^main +\S+ +up .*\nspare .*\n.*refused", daemon.text("show", "pce"))
    assert re.search(r"error sent +10/42 \(.*neither SID", daemon.text("show", "pce", "main"))

    assert daemon.run("reset", "pce", "other", check=False).returncode == 1
    daemon.run("reset", "pce", "main")
    session.wait_closed()
    assert pce.establish().find("gold")
    assert daemon.json("show", "pce", "main")[0]["sessions"] == 2


def test_show_policy_tells_who_won_and_why_the_others_lost(lab, daemon, connect):
    connect(POLICIES)
    binding_sid = daemon.json("show", "policy", "color", "100")[0]["binding_sids"][0]["sid"]
    assert lab.probe(via=[binding_sid, plan.TAIL_DT6]).segments

    gold, = daemon.json("show", "policy", "gold")
    best, north, south = gold["candidates"]
    assert (gold["state"], gold["active"], gold["paths"]) == ("up", "gold-north", [plan.VIA_NORTH])
    assert (best["cause"], best["lists"][0]["culprit"]) == ("unreachable", 0)
    assert plan.UNKNOWN_SID in best["reason"]
    assert north["lists"][0]["in_use"] and north["lists"][0]["segments"][0]["behavior"] == "End"
    assert south["state"] == "standby" and "higher preference" in south["reason"]
    assert gold["binding_sids"][0]["packets"] == 1
    assert [steer["prefix"] for steer in gold["steering"]] == [plan.SERVER_NET]
    assert "up on north" in gold["history"][0]["message"]

    text = daemon.text("show", "policy", "gold-south")
    assert re.search(rf"{plan.UNKNOWN_SID} +<- at fault", text) and "1 packet," in text
    assert re.search(r"(?m)^lead +200 .* down .*\n.*no segments", daemon.text("show", "policy"))
    assert names(daemon.json("show", "policy", "--state", "down")) == ["lead"]
    assert names(daemon.json("show", "policy", "--endpoint", plan.TAIL)) == ["gold"]
    assert daemon.json("show", "policy", "--color", "5") == []
    missing = daemon.run("-j", "show", "policy", "tin", check=False)
    assert (missing.returncode, json.loads(missing.stdout)["ok"]) == (1, False)


def test_a_policy_that_is_up_says_what_keeps_traffic_from_it(lab, daemon, connect):
    lab.add_head_sids()
    session = connect(locator=None)
    session.create("own", [plan.HEAD_END_X_NORTH, *plan.VIA_NORTH], color=1, endpoint=plan.TAIL)
    session.create("captures", plan.VIA_NORTH, color=2, endpoint=plan.PCE)
    session.create("shadowed", plan.VIA_NORTH, color=3, endpoint=plan.SERVER)
    lab.head.ip(f"route add {plan.SERVER} via {plan.TAIL_TO_HEAD} metric 5 proto static")

    def warnings():
        found = {policy["name"]: policy["warnings"] for policy in daemon.json("show", "policy")}
        return all(found.values()) and found

    found = wait_until(warnings)
    assert "own packets" in found["own"][0]
    assert "withheld" in found["captures"][0] and "PCE" in found["captures"][0]
    assert "shadowed" in found["shadowed"][0] and "static" in found["shadowed"][0]
    text = daemon.text("show", "policy")
    assert all(warning in text for warning, in found.values())
    assert {each["name"]: each["warning_causes"] for each in daemon.json("show", "policy")} == {
        "own": ["forwarded-only"], "captures": ["endpoint-route"], "shadowed": ["endpoint-route"]}


def test_show_steer_sid_kernel_and_config(lab, daemon):
    lab.add_head_sids()
    daemon.start(configuration(POLICIES, pce='tcp-md5 key "very secret"'))

    withheld, installed = daemon.json("show", "steer")
    assert (withheld["table"], withheld["route"]["cause"]) == (7, "no-policy")
    assert (installed["policy"], installed["route"]["state"]) == ("gold", "installed")
    assert daemon.json("show", "steer", "state", "withheld") == [withheld]
    assert re.search(rf"{plan.SERVER_NET} +main +100 .* gold +installed",
                     daemon.text("show", "steer"))

    sids = {sid["sid"]: sid for sid in daemon.json("show", "sid")}
    assert sids[plan.HEAD_END_X_NORTH]["next_hop"] == plan.NORTH_TO_HEAD
    assert sids[plan.NORTH_END]["nai"] == f"node {plan.NORTH}"
    assert "gold" in [sid["policy"] for sid in sids.values()]
    assert re.search(rf"{plan.HEAD_END_X_NORTH} +End.X .* dev north", daemon.text("show", "sid"))

    kernel = daemon.json("show", "kernel")
    assert (kernel["msd"], kernel["header_sids"], kernel["local_sids"]) == (10, 127, 3)
    assert kernel["routes"] == len(lab.our_routes())
    assert "10, set by the underlay MTU" in daemon.text("show", "kernel")

    text = daemon.text("show", "config")
    assert "secret" not in text and "keepalive 30" in text
    daemon.reload(text)
    assert daemon.json("show", "config") == {"text": text}


def test_a_terminal_gets_colour_and_a_table_that_fits(daemon):
    daemon.start(configuration(POLICIES.replace("gold", "gold" * 20)))
    assert "\x1b[32mup\x1b[0m" in on_terminal(daemon, "show", "policy")
    plain = on_terminal(daemon, "show", "policy", NO_COLOR="1", COLUMNS="70")
    assert "\x1b" not in plain and "..." in plain
    assert max(map(len, plain.splitlines())) <= 70
    piped = daemon.text("show", "policy")
    assert "\x1b" not in piped and "gold" * 20 in piped


def test_a_hostile_name_stays_text_everywhere(daemon, connect):
    session = connect("liveness default")
    monitor = listener(daemon, "monitor", "--topic", "policy", "--count", "1")
    trace = listener(daemon, "trace", "--count", "1")
    session.create(HOSTILE, plan.VIA_NORTH, color=100, endpoint=plan.TAIL)

    assert names(daemon.json("show", "policy", ESCAPED)) == [ESCAPED]
    texts = [daemon.text(*command) for command in (
        ("show", "policy"), ("show", "policy", "--detail"), ("show", "sid"), ("explain", plan.TAIL),
        ("doctor",), ("ping", ESCAPED, "--count", "1"))]
    for text in (*texts, monitor.communicate(timeout=10)[0], trace.communicate(timeout=10)[0]):
        assert ESCAPED in text and re.fullmatch(r"[ -~\n]*", text)
    label = ESCAPED.replace("\\", "\\\\").replace('"', '\\"')
    assert f'srhead_policy_up{{policy="{label}",color="100"' in daemon.text("metrics")


def test_monitor_and_trace_give_json_lines(daemon, connect):
    session = connect("log-level notice")
    monitor = listener(daemon, "-j", "monitor")
    trace = listener(daemon, "-j", "trace", "main", "--count", "2")
    session.create("gold", plan.VIA_NORTH, color=100, endpoint=plan.TAIL)

    request, report = map(json.loads, trace.communicate(timeout=10)[0].splitlines())
    assert (request["direction"], request["type"]) == ("received", "PCInitiate")
    assert (report["direction"], report["type"], report["pce"]) == ("sent", "PCRpt", "main")
    assert plan.NORTH_END in " ".join(report["lines"]) and b"gold".hex() in report["hex"]
    event = json.loads(monitor.stdout.readline())
    assert (event["topic"], event["level"]) == ("policy", "info") and "gold" in event["message"]
    daemon.stop()
    assert monitor.wait(10) == 3


def test_metrics_satisfy_promtool_and_follow_the_daemon(lab, daemon, connect):
    session = connect(POLICIES + "liveness default")
    session.create(HOSTILE, plan.VIA_SOUTH, color=300, endpoint=plan.TAIL)

    def samples(name):
        return [sample for sample in daemon.json("metrics") if sample["name"] == name]

    rtt, *_ = wait_until(lambda: samples("srhead_list_rtt_seconds"))
    assert 0 < rtt["value"] < 5 and rtt["labels"]["list"] == "1"
    text = daemon.text("metrics")
    lab.head.run("promtool", "check", "metrics", input=text)
    for line in ('srhead_pce_up{pce="main"} 1', 'srhead_policies{state="up"} 2',
                 'srhead_pce_messages_received_total{pce="main",type="PCInitiate"} 1',
                 f'srhead_policy_up{{policy="lead",color="200",endpoint="{plan.SOUTH}"}} 0',
                 f"srhead_routes {len(lab.our_routes())}"):
        assert line in text.splitlines()
    assert "policy=" not in daemon.text("metrics", "--summary")


def test_a_reader_that_stalls_holds_nothing_up(lab, daemon, pce):
    count = 600
    daemon.start(configuration("".join(
        f"policy p{color} {{ color {color}; endpoint {plan.SOUTH}\n"
        f"candidate a {{ segments {plan.SOUTH_END} }} }}\n" for color in range(1, count + 1)),
        locator=None))
    session = pce.establish(timeout=60)
    reader = lab.head.spawn(program("srheadctl"), "-s", daemon.socket, "-j", "show", "policy",
                            stdout=subprocess.PIPE, text=True)
    opening = reader.stdout.readline()

    session.create("last", plan.VIA_NORTH, color=100, endpoint=plan.TAIL)
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)
    policies = json.loads(opening + reader.stdout.read())
    assert names(policies) == [*(f"p{color}" for color in range(1, count + 1)), "last"]
    assert reader.wait() == 0
