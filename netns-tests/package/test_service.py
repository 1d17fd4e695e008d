"""The life of the package under systemd, from the first boot to the purge.

The tests are one story, and each starts where the last ended. `before-boot` is its first page.
"""

import json
import os
import pwd
import re
import shutil
import signal
import syslog
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

import machine
from lab import plan, wait_until
from lab.isisd import Isisd
from lab.liveness import FAST, GOLD, STEER, black_hole, repair
from lab.pki import Authority
from lab.policies import transfer
from labpce import Pce, tls_context
from machine import CONFIG, PATIENCE, STATE, UNIT, configure, dpkg, pid, run, systemctl, unit

IPV6 = Path("/proc/sys/net/ipv6/conf")
NET_ADMIN_AND_NET_RAW = 1 << 12 | 1 << 13
WORST_EXPOSURE = 2.0


@pytest.fixture(scope="module", autouse=True)
def guest():
    if not machine.is_guest():
        pytest.fail("scripts/test-package runs these tests in a guest", pytrace=False)


@pytest.fixture(autouse=True)
def journal_on_failure(request):
    failures = request.session.testsfailed
    yield
    if request.session.testsfailed > failures:
        print(run("journalctl", "--unit", UNIT, "--lines=60").stdout)


@pytest.fixture(scope="module")
def lab():
    (IPV6 / "default/disable_ipv6").write_text("0")
    network = machine.build_lab()
    yield network
    network.close()


@pytest.fixture(scope="module")
def pce(lab):
    with lab.pce.entered():
        listener = Pce(plan.PCE, headend=plan.HEAD)
    with listener:
        yield listener


def establish(pce):
    return pce.establish(timeout=PATIENCE)


@contextmanager
def hitless(lab, pce):
    """The block ends one daemon and starts another, which must take the path over as it is."""
    old, before = pid(), pce.sessions[-1].find("gold")
    with lab.stream(plan.TAIL, rate=25) as stream, lab.head.route_changes() as changes:
        yield old
        machine.wait_replaced(old)
        after = establish(pce).find("gold")
        stream.wait_for(plan.VIA_NORTH)
    stream.assert_hitless()
    assert not [route for _, route in changes if route.protocol == plan.PROTOCOL]
    assert (after.plsp_id, after.rro) == (before.plsp_id, plan.VIA_NORTH)


def test_it_starts_at_boot_without_a_network():
    assert (unit("SubState"), unit("NRestarts")) == ("running", "0")
    assert "network-online.target" not in unit("After") + unit("Wants")
    assert set(os.listdir("/sys/class/net")) == {"lo", plan.DEVICE}
    assert machine.show("pce")[0]["state"] != "up"


def test_its_device_has_ipv6_although_the_default_is_off():
    assert [(IPV6 / name / "disable_ipv6").read_text() for name in ("default", plan.DEVICE)] == [
        "1\n", "0\n"]


def test_the_outer_flow_label_follows_the_inner_flow():
    assert (IPV6.parent / "seg6_flowlabel").read_text() == "1\n"


def test_it_has_its_own_user_and_two_capabilities():
    lines = Path(f"/proc/{pid()}/status").read_text().splitlines()
    status = {name: values for name, *values in map(str.split, lines)}
    assert set(status["Uid:"]) == {str(pwd.getpwnam("srhead").pw_uid)} != {"0"}
    for kind in ("CapEff:", "CapPrm:", "CapBnd:"):
        assert int(status[kind][0], 16) == NET_ADMIN_AND_NET_RAW
    assert status["Seccomp:"] == ["2"]


def test_the_sandbox_is_tight(capsys):
    report = run("systemd-analyze", "security", UNIT).stdout
    exposure = float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1])
    with capsys.disabled():
        print(f" systemd-analyze security: {exposure} ", end="")
    assert exposure <= WORST_EXPOSURE, report


def test_it_takes_a_path_when_the_network_and_the_pce_come(lab, pce):
    assert establish(pce).create("gold", plan.VIA_NORTH, **GOLD).up
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)
    assert unit("NRestarts") == "0"
    assert "proto srhead" in run("ip", "-6", "route", "show", plan.TAIL).stdout


def test_it_relays_packet_too_big_from_inside_its_sandbox(lab):
    configure(f"steer {plan.SERVER_NET4} color 4 endpoint {plan.TAIL}\n"
              f"policy four {{ color 4; endpoint {plan.TAIL}; endpoint-route off\n"
              f"candidate a {{ segments {' '.join(plan.VIA_NORTH4)} }} }}")
    systemctl("reload")
    assert transfer(lab.client, lab.tail, plan.TAIL)
    assert transfer(lab.client, lab.server, plan.SERVER4)
    assert [policy["path_mtu"]["mtu"] for policy in machine.show("policy")] == [1420, 1420]
    configure()
    systemctl("reload")


def test_what_doctor_says_to_keep_is_run_by_a_unit_that_the_service_brings_along(lab):
    lab.head.ip(f"rule add pref 9 to {plan.TAIL} prohibit", ipv6=True)
    finding, = (each for each in json.loads(run("srheadctl", "-j", "doctor", check=False).stdout)
                if each["check"] == "way")
    run("sh", "-c", finding["keep"])
    assert not lab.probe(plan.TAIL).delivered
    assert "srhead-network.service" in unit("Wants")
    run("systemctl", "start", "srhead-network.service")
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)
    lab.head.ip("rule delete pref 8", "rule delete pref 9", ipv6=True)
    Path("/etc/srhead/network.sh").unlink()


def test_a_restart_loses_no_packet(lab, pce):
    with hitless(lab, pce):
        systemctl("restart")


def test_a_stop_leaves_the_routes_and_the_store(lab, pce):
    with hitless(lab, pce):
        systemctl("stop")
        assert unit("Result") == "success"
        assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)
        systemctl("start")


def test_a_killed_daemon_is_restarted(lab, pce):
    with hitless(lab, pce) as old:
        os.kill(old, signal.SIGKILL)


def test_an_upgrade_loses_no_packet_and_keeps_the_configuration(lab, pce):
    edited = CONFIG.read_text()
    with hitless(lab, pce):
        dpkg("--install", os.environ["SRHEAD_UPGRADE"])
    assert run("dpkg-query", "--show", "srhead").stdout.endswith("+upgrade\n")
    assert CONFIG.read_text() == edited


def test_a_reload_applies_the_file(lab):
    same = pid()
    assert not lab.probe(plan.SERVER).segments
    configure(STEER)
    systemctl("reload")
    wait_until(lambda: lab.probe(plan.SERVER).took(plan.VIA_NORTH), "the prefix to be steered")
    assert pid() == same


def test_a_bad_reload_fails_and_changes_nothing(lab):
    same = pid()
    configure("max-sid 3")
    assert systemctl("reload", check=False).returncode != 0
    assert (pid(), unit("SubState")) == (same, "running")
    assert lab.probe(plan.SERVER).took(plan.VIA_NORTH)
    configure(STEER)


def test_the_journal_has_priorities():
    lines = machine.journal()
    assert {level for level, text in lines if "ready: " in text} == {syslog.LOG_NOTICE}
    assert {level for level, text in lines if "max-sid" in text} == {syslog.LOG_ERR}
    assert not [text for _, text in lines if text.startswith("<")]


def test_liveness_works_in_the_sandbox(lab, pce):
    def verdict():
        return machine.show("policy")[0]["candidates"][0]["lists"][0]["liveness"]["state"]

    configure(f"{STEER}\nliveness default {{ {FAST} }}")
    systemctl("reload")
    wait_until(lambda: verdict() == "alive", "probes to return")
    black_hole(lab.north)
    pce.sessions[-1].wait_lsp("gold", lambda report: not report.up)
    repair(lab.north)
    pce.sessions[-1].wait_lsp("gold", lambda report: report.up)


def test_tls_works_in_the_sandbox_with_a_key_for_the_group(lab, pce, tmp_path):
    authority = Authority(tmp_path)
    router, server = authority.issue(plan.HEAD), authority.issue(plan.PCE)
    files = {"certificate": router.certificate, "key": router.key, "ca": authority.certificate}
    for name, file in files.items():
        run("install", "-m", "640", "-g", "srhead", file, CONFIG.with_name(f"{name}.pem"))
    pce.tls = tls_context(server.certificate, server.key, authority.certificate)

    configure(STEER, pce=f"tls {{ {'; '.join(f'{name} {name}.pem' for name in files)} }}")
    systemctl("reload")
    assert establish(pce).wait_lsp("gold", lambda report: report.up).rro == plan.VIA_NORTH


def test_the_watchdog_leaves_a_working_daemon_and_replaces_a_frozen_one(lab, pce):
    assert unit("WatchdogUSec") == "30s"
    drop_in = Path(f"/run/systemd/system/{UNIT}.d/impatient.conf")
    drop_in.parent.mkdir(parents=True)
    drop_in.write_text("[Service]\nWatchdogSec=5\n")
    run("systemctl", "daemon-reload")
    with hitless(lab, pce):
        systemctl("restart")

    fed = unit("WatchdogTimestampMonotonic")
    wait_until(lambda: unit("WatchdogTimestampMonotonic") != fed, "the watchdog to be fed")
    assert unit("NRestarts") == "0"
    with hitless(lab, pce) as old:
        os.kill(old, signal.SIGSTOP)
    assert "Watchdog timeout" in run("journalctl", "--unit", UNIT).stdout
    drop_in.unlink()
    run("systemctl", "daemon-reload")


@pytest.mark.parametrize("ran_since_boot", [True, False])
def test_a_flush_by_root_does_not_break_the_next_start(lab, pce, ran_since_boot):
    systemctl("stop")
    if not ran_since_boot:
        shutil.rmtree(STATE)
    assert lab.our_routes()
    run("srheadctl", "flush")
    assert not lab.our_routes()

    systemctl("start")
    session = establish(pce)
    assert not session.paths()
    assert session.create("gold", plan.VIA_NORTH, **GOLD).up
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_removal_stops_the_daemon_and_leaves_the_routes(lab):
    configure(f"""{STEER}
        steer {plan.SERVER_NET4} color 100 endpoint {plan.TAIL}
        steer {plan.SERVER_BLOCK} color 100 endpoint {plan.TAIL} table 100
        steer {plan.SERVER_BLOCK4} color 200 endpoint {plan.TAIL} table 100
        policy void {{
            color 200; endpoint {plan.TAIL}; drop-upon-invalid
            candidate lost {{ segments {plan.UNKNOWN_SID} }}
        }}""")
    systemctl("reload")
    wait_until(lambda: lab.head.route(plan.SERVER_BLOCK4, 100), "the route that drops")
    with lab.stream(rate=25) as stream:
        dpkg("--remove", "srhead")
    stream.assert_hitless()
    assert pid() == 0 and not shutil.which("srheadd")


def test_a_purge_removes_what_is_ours_and_nothing_else(lab):
    def others():
        return [route for route in lab.head.routes()
                if route.protocol != plan.PROTOCOL and route.next_hops[0].device_index != device]

    def tunnel_source():
        return run("ip", "sr", "tunsrc", "show").stdout.split()[-1]

    device = lab.head.devices()[plan.DEVICE]
    before = others()
    assert {route.kind for route in lab.our_routes()} == {"unicast", "blackhole", "throw"}
    assert tunnel_source() == plan.HEAD
    dpkg("--purge", "srhead")
    assert not lab.our_routes() and plan.DEVICE not in lab.head.devices()
    assert others() == before and tunnel_source() == "::"
    assert not STATE.exists() and not CONFIG.exists()
    assert lab.probe().took([])


def test_a_fresh_installation_does_not_start_on_the_example():
    dpkg("--install", os.environ["SRHEAD_PACKAGE"])
    assert (unit("UnitFileState"), unit("ActiveState")) == ("disabled", "inactive")
    assert not STATE.exists()
    run("srheadd", "-n", "-u", "srhead")


def test_the_readmes_steps_work_as_typed_on_that_installation(lab, pce):
    """Its first block builds and installs the package, which has been done."""
    readme = (Path(__file__).parents[2] / "README.md").read_text()
    steps = re.findall(r"^```(\w+)\n(.*?)^```", readme.split("## Deploy")[1], re.M | re.S)[1:]
    run("sysctl", "net.ipv4.ip_forward=0", "net.ipv6.conf.all.forwarding=0")
    CONFIG.write_text("")
    session = pce.tls = None
    with suppress(TimeoutError):  # Earlier daemons have left connections that nobody took.
        while True:
            pce.accept(0.1).drop()

    for language, text in steps:
        if language == "conf":
            CONFIG.write_text(CONFIG.read_text() + text)
            continue
        with ThreadPoolExecutor() as meanwhile:
            opening = meanwhile.submit(establish, pce) if "enable" in text else None
            run("bash", "-ec", 'sudo() { "$@"; }\n' + text)
        if opening:
            session = opening.result()
            session.create("gold", plan.VIA_NORTH, **GOLD)
            assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)

    assert session and lab.probe().took(plan.VIA_NORTH)
    black_hole(lab.north)
    wait_until(lambda: lab.probe().took(plan.VIA_SOUTH), "the reserve to take over")
    repair(lab.north)
    systemctl("stop")


def test_the_follower_reaches_both_sockets_from_its_own_sandbox():
    follower, vty = "srhead-isis.service", Path("/run/frr/isisd.vty")
    run("groupadd", "--force", "frrvty")
    vty.parent.mkdir(exist_ok=True)
    vty.parent.chmod(0o755)
    isisd = Isisd(vty)
    shutil.chown(vty, group="frrvty")
    vty.chmod(0o770)
    configure()
    systemctl("start")
    run("systemctl", "start", follower)

    wait_until(lambda: any(each["source"] == "isis" for each in machine.show("sid")),
               "the SIDs from isisd", PATIENCE)
    report = run("systemd-analyze", "security", follower).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 1, report
    run("systemctl", "stop", follower)
    isisd.stop()
