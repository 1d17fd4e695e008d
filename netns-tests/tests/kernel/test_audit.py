"""Changes in the kernel that come with no notification, or that a dump misses."""

import re
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from lab import configuration, plan, wait_until
from lab.policies import candidate, fate, policy, steer, wait_fate
from lab.waiting import TIMEOUT

NORTH = f"via {plan.NORTH_TO_HEAD} dev north"
DROPPING = configuration(steer(plan.SERVER_NET) + policy("gold", "drop-upon-invalid"), address=None)
SILENCE = {"net.ipv6.route.skip_notify_on_dev_down": 1}
AUDIT = 6 * TIMEOUT

NETWORKD_DROP_IN = Path(__file__).parents[3] / "packaging/srhead.networkd"


def gold(segments, *statements):
    return configuration("".join(statements) + policy("gold", candidate("a", segments)),
                         address=None)


@contextmanager
def churn(lab, daemon):
    """Routes come and go before ours in the order of a dump, which then skips some of ours."""
    script = daemon.directory / "churn"
    script.write_text("".join(
        f"route {verb} 2001:200:{number:x}::/48 {NORTH} proto bgp metric 20\n"
        f"route replace 2001:300::/48 {NORTH} proto bgp metric 20\n"
        for verb in ("add", "delete") for number in range(200)))
    feeder = lab.head.spawn("sh", "-c", f"while cat {script}; do :; done", stdout=subprocess.PIPE)
    writer = lab.head.spawn("ip", "-batch", "-", stdin=feeder.stdout)
    feeder.stdout.close()
    wait_until(lambda: lab.head.run("ip", "-6", "route", "show", "2001:300::/48").stdout)
    yield
    assert writer.poll() is None
    writer.kill()
    writer.wait()


def test_a_start_during_churn_leaves_no_route_behind_and_repairs_none(lab, daemon):
    steers = [steer(f"2001:db8:900:{number:x}::/64") for number in range(2000)]
    daemon.start(gold(plan.VIA_NORTH, *steers))
    daemon.reload(gold(plan.VIA_SOUTH, *steers))
    wait_until(lambda: daemon.json("show", "kernel")["settled"], timeout=AUDIT)
    daemon.stop()
    with churn(lab, daemon):
        daemon.start(gold(plan.VIA_SOUTH, *steers))
        for _ in range(2):
            daemon.restart()
        wait_until(lambda: daemon.json("show", "kernel")["settled"], timeout=AUDIT)
    assert daemon.json("show", "kernel")["repaired"] == 0
    daemon.reload(configuration(address=None))
    wait_until(lambda: not lab.our_routes(), "every route to go", AUDIT)


def test_black_holes_come_back_after_lo_flaps_in_silence(lab, daemon):
    lab.head.sysctl(SILENCE)
    daemon.start(DROPPING)
    assert fate(lab) == "dropped"
    lab.head.ip("link set lo down", "link set lo up")
    wait_fate(lab, "dropped")
    assert daemon.json("show", "kernel")["repaired"] > 0


def test_an_audit_finds_routes_that_went_with_no_event_at_all(lab, daemon):
    lab.head.sysctl(SILENCE)
    daemon.start(gold(plan.VIA_NORTH))
    wait_until(lambda: daemon.json("show", "kernel")["audits"], "an audit", AUDIT)
    assert daemon.json("show", "kernel")["repaired"] == 0

    for value in (1, 0):
        lab.head.sysctl({f"net.ipv6.conf.{plan.DEVICE}.disable_ipv6": value})
    lab.head.ip("sr tunsrc set ::")
    assert not lab.our_routes()
    wait_until(lab.our_routes, "the next audit", AUDIT)
    wait_fate(lab, plan.VIA_NORTH, plan.TAIL)
    assert plan.HEAD in lab.head.ip("sr tunsrc show").split()


def test_local_sids_that_go_in_silence_are_forgotten(lab, daemon):
    lab.head.sysctl(SILENCE)
    lab.add_head_sids()
    daemon.start(configuration(address=None))
    assert plan.HEAD_END_X_SOUTH in daemon.text("show", "sid")
    lab.head.ip("link set south down", "link set south up")
    wait_until(lambda: plan.HEAD_END_X_SOUTH not in daemon.text("show", "sid"), "the SID to go")
    assert plan.HEAD_END_X_NORTH in daemon.text("show", "sid")


def test_show_kernel_gives_the_tunnel_source_that_the_kernel_has(lab, daemon):
    daemon.start(gold(plan.VIA_NORTH, f"tunnel-source {plan.HEAD}\n"))
    lab.head.ip(f"sr tunsrc set {plan.HEAD_TO_NORTH}")
    assert lab.probe(plan.TAIL).encapsulations[0].source == plan.HEAD_TO_NORTH
    assert daemon.json("show", "kernel")["tunnel_source"] == plan.HEAD_TO_NORTH


@pytest.fixture
def networkd(lab):
    """Gives a function that starts it anew. It manages the link "hot"."""
    if not Path("/run/vm").exists():
        pytest.skip("NOT TESTED: this changes /run/systemd, so it needs scripts/test --kernel")
    directories = [Path("/run/systemd", name) for name in ("network", "netif", "networkd.conf.d")]
    for directory in directories:
        directory.mkdir(parents=True, exist_ok=True)
    shutil.chown(directories[1], "systemd-network", "systemd-network")
    (directories[0] / "10-hot.network").write_text(
        "[Match]\nName=hot\n[Network]\nAddress=10.99.0.1/24\nIPv6AcceptRA=no\n")
    state, running = directories[1] / "state", []

    def restart():
        for process in running:
            process.kill()
            process.wait()
        state.unlink(missing_ok=True)
        # With /sys read-only it needs no udev.
        running[:] = [lab.head.spawn(
            "unshare", "--mount", "sh", "-c",
            "mount -t sysfs -o ro sysfs /sys && exec /lib/systemd/systemd-networkd")]
        wait_until(state.exists, "networkd to start", AUDIT)

    yield restart
    lab.head.end_processes()
    for directory in directories:
        shutil.rmtree(directory)


def plug_in_a_link(lab):
    lab.head.ip("link add hot up type veth peer name cold", "link set cold up")
    wait_until(lambda: "10.99.0.1" in lab.head.ip("address show hot"), "networkd to take the link")
    lab.head.ip("link del hot")


def test_networkd_leaves_our_black_holes_with_the_packages_drop_in(lab, daemon, networkd):
    def verdict():
        return re.search(r"^(\w+) +networkd", daemon.run("doctor", check=False).stdout, re.M)[1]

    drop_in = Path("/run/systemd/networkd.conf.d/50-srhead.conf")
    drop_in.write_text("[Network]\n[DHCPv6]\nManageForeignRoutes=no\n")
    networkd()
    daemon.start(DROPPING).stop()
    assert verdict() == "warning"
    plug_in_a_link(lab)
    wait_fate(lab, "plain")

    shutil.copy(NETWORKD_DROP_IN, drop_in)
    networkd()
    daemon.start().stop()
    plug_in_a_link(lab)
    assert fate(lab) == "dropped"
    assert verdict() == "ok"
