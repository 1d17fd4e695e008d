"""The harness itself: its SIDs work, it notices harm, and one test leaves nothing to the next."""

import pytest

from lab import Daemon, plan


def steer(prefix, segments, verb="add"):
    sids = ",".join(segments)
    return f"route {verb} {prefix} encap seg6 mode encap segs {sids} dev tail metric 5"


@pytest.mark.parametrize("destination", [
    plan.SERVER, plan.SERVER4, plan.TAIL, plan.TAIL4, "2001:db8:9ab::1", "198.19.1.1"])
@pytest.mark.parametrize("source", ["client", "head"])
def test_plain_routing_takes_the_direct_link(lab, source, destination):
    trace = lab.probe(destination, source=lab.nodes[source])
    assert trace.took([]) and trace.way == "tail"


@pytest.mark.parametrize("destination, segments, way", [
    (plan.SERVER, plan.VIA_NORTH, "north"),
    (plan.SERVER, [plan.SOUTH_END_X, plan.TAIL_END, plan.TAIL_DT46], "south"),
    (plan.SERVER, [plan.NORTH_END, plan.SOUTH_END, plan.TAIL], "north"),
    (plan.TAIL, plan.VIA_SOUTH, "south"),
    (plan.TAIL, [plan.NORTH_END, plan.TAIL_DT46], "north"),
    ("2001:db8:9ab::1", [plan.NORTH_END, plan.TAIL_DT46], "north"),
    (plan.SERVER4, plan.VIA_NORTH4, "north"),
    (plan.SERVER4, [plan.NORTH_END_X, plan.TAIL_DX4], "north"),
    (plan.SERVER4, [plan.SOUTH_END, plan.TAIL_DT46], "south"),
    (plan.TAIL4, plan.VIA_SOUTH4, "south"),
    ("198.19.1.1", plan.VIA_SOUTH4, "south"),
])
def test_every_sid_carries_packets_there_and_back(lab, destination, segments, way):
    lab.head.ip(steer(destination, segments))

    trace = lab.probe(destination)
    assert trace.took(segments) and trace.way == way
    assert lab.head.route(destination).segments == segments
    lab.client.run("ping", "-n", "-c", "1", "-W", "2", destination)


def test_a_sid_that_nobody_has_loses_the_packet(lab):
    lab.head.ip(steer(plan.SERVER, ["fc00:0:5::bad", plan.TAIL_DT6]))
    trace = lab.probe()
    assert trace.way == "north" and not trace.delivered


def test_a_stream_tells_a_loss_from_a_leak(lab):
    lab.head.ip(steer(plan.SERVER, plan.VIA_NORTH))
    with lab.stream() as clean:
        clean.wait_for(plan.VIA_NORTH)
    clean.assert_hitless()

    with lab.stream() as lossy:
        lab.north.ip(f"route del {plan.NORTH_END}")
    assert lossy.lost and not lossy.unsteered

    lab.head.ip(steer(plan.SERVER, plan.VIA_SOUTH, "replace"))
    with lab.stream() as leaky:
        lab.head.ip(f"route del {plan.SERVER} metric 5")
    assert leaky.unsteered and not leaky.lost

    for stream in (lossy, leaky):
        with pytest.raises(AssertionError):
            stream.assert_hitless()


def state(lab):
    return [(sorted(map(repr, node.routes())), node.devices()) for node in lab.nodes.values()]


@pytest.mark.parametrize("name, commands", [
    ("head", ["link add srhead0 up type dummy", steer(plan.SERVER_NET4, plan.VIA_NORTH4)]),
    ("head", ["link set north down", f"route del {plan.SOUTH_LOCATOR}"]),
    ("head", ["link set tail down", "link set pce down", "link set south mtu 1280"]),
    ("head", ["link add red up type vrf table 7", "link set client master red"]),
    ("head", ["rule add to 203.0.113.2 prohibit", "nexthop add id 3 dev north",
              f"address del {plan.HEAD} dev lo", "route add blackhole ::/0"]),
    ("north", [f"route replace blackhole {plan.NORTH_END}", "link set tail down"]),
], ids=["device", "link", "links", "vrf", "objects", "middle"])
def test_reset_undoes_changes_in_place(lab, name, commands):
    before, head = state(lab), lab.head
    lab.nodes[name].ip(*commands)
    lab.reset()

    assert lab.head is head and state(lab) == before
    assert lab.probe(plan.SERVER4).delivered and lab.probe(via=plan.VIA_NORTH).delivered


def test_reset_undoes_sysctls_qdiscs_and_the_tunnel_source(lab):
    lab.head.sysctl({"net.ipv6.conf.all.forwarding": 0})
    lab.head.ip(f"sr tunsrc set {plan.HEAD}")
    lab.north.run("tc", "qdisc", "add", "dev", "tail", "root", "netem", "loss", "100%")
    lab.reset()

    assert lab.probe(via=plan.VIA_NORTH).delivered
    assert lab.head.ip("sr tunsrc show").split()[-1] == "::"


def test_reset_builds_anew_what_it_cannot_mend(lab):
    lab.head.ip("link del north")
    lab.reset()
    assert lab.probe(via=plan.VIA_NORTH).way == "north"


@pytest.mark.parametrize("ending, complaint", [
    ("echo '==7==ERROR: LeakSanitizer: detected memory leaks'; exit 0", "a sanitizer spoke"),
    ("echo 'a.c:1:2: runtime error: overflow'; exit 0", "a sanitizer spoke"),
    ("exit 3", "status 3"),
])
def test_a_daemon_that_ends_badly_fails_its_test(lab, monkeypatch, ending, complaint):
    script = f"end() {{ {ending}; }}; trap end TERM; echo ready; while :; do sleep 0.05; done"
    monkeypatch.setattr(Daemon, "command", ["sh", "-c", script])
    daemon = Daemon(lab.head).start()
    with pytest.raises(AssertionError, match=complaint):
        daemon.close()


def test_a_daemon_that_exits_by_itself_fails_its_test(lab, monkeypatch):
    monkeypatch.setattr(Daemon, "command", ["echo", "ready"])
    daemon = Daemon(lab.head).start()
    daemon.process.wait()
    with pytest.raises(AssertionError, match="had exited"):
        daemon.close()
