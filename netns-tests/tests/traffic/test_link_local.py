"""Lists that begin at our own End.X or uA as an IGP makes it: with a link-local next hop."""

import pytest

from lab import configuration, liveness, plan, wait_until
from lab.doctor import complaints, findings
from lab.policies import (
    GOLD, VRF_TABLE, add_vrf, candidate, default_routes, fate, policy, rule, shown, shown_steer,
    steer, transfer, wait_active, wait_down,
)
from lab.scenario import written
from lab.topology import local_sid

BOTH = steer(plan.SERVER_NET) + steer(plan.SERVER_NET4)
ADJACENCIES = {"north": plan.HEAD_END_X_NORTH, "south": plan.HEAD_END_X_SOUTH}
BY_NORTH, BY_SOUTH = ([sid, plan.TAIL_DT46] for sid in ADJACENCIES.values())
NEXT_CSID = "flavors next-csid lblen 32 nflen 16"


def end_x(way):
    return local_sid(ADJACENCIES[way], "End.X nh6 fe80::2", way)


@pytest.fixture(autouse=True)
def adjacencies(lab):
    """Both neighbors have the same address, so only the link tells them apart."""
    for way in ADJACENCIES:
        lab.nodes[way].ip("address add fe80::2/64 dev head nodad")
        lab.head.ip(end_x(way))


def ways(lab, addresses=(plan.SERVER, plan.SERVER4), **options):
    traces = [lab.probe(address, **options) for address in addresses]
    return {trace.way if trace.delivered == 1 and trace.segments else None for trace in traces}


def test_it_chooses_the_link_for_every_kind_of_route(lab, daemon, connect):
    session = connect(BOTH)
    report = session.create("gold", BY_SOUTH, **GOLD)
    assert report.rro == BY_SOUTH
    for source in (lab.client, lab.head):
        assert ways(lab, (plan.TAIL, plan.SERVER, plan.SERVER4), source=source) == {"south"}
    assert ways(lab, [plan.SERVER], via=[*report.binding_sids, plan.TAIL_DT6]) == {"south"}
    assert fate(lab)[1:] == [plan.TAIL_DT46]
    assert transfer(lab.head, lab.server, plan.SERVER)
    assert shown(daemon, "gold")["warnings"] == []
    assert "leaves by south, to the link-local next hop" in daemon.text("show", "policy", "gold")
    assert daemon.json("explain", plan.SERVER)["agrees"]
    assert "ip link set dev south mtu 1580" in [each["fix"] for each in findings(daemon)]

    with lab.stream() as stream:
        session.update("gold", BY_NORTH)
    stream.assert_hitless()
    assert ways(lab) == {"north"}
    session.delete("gold")
    assert lab.our_routes() == []


def test_it_follows_the_adjacency_as_that_goes_and_comes(lab, connect):
    session = connect(BOTH)
    session.create("main", BY_SOUTH, preference=200, discriminator=1, **GOLD)
    session.create("spare", BY_NORTH, preference=100, discriminator=2, **GOLD)
    for cut, mend in (((lab.head, f"route delete {BY_SOUTH[0]}"), (lab.head, end_x("south"))),
                      ((lab.south, "link set head down"), (lab.south, "link set head up"))):
        cut[0].ip(cut[1])
        wait_down(session, "main")
        assert ways(lab) == {"north"}
        mend[0].ip(mend[1])
        wait_active(session, "main")

    lab.south.ip("address add fe80::3/64 dev head nodad", "address flush dev head to fe80::2",
                 f"route replace {plan.TAIL_LOCATOR} via {plan.TAIL_TO_SOUTH}")
    lab.head.ip(end_x("south").replace("add", "replace").replace("fe80::2", "fe80::3"))
    session.settle()
    assert ways(lab) == {"south"}


def test_it_is_probed_taken_over_and_flushed(lab, daemon):
    daemon.start(configuration(liveness.policy(BY_SOUTH), address=None))
    liveness.wait_state(daemon, "alive")
    with written(lab) as writes:
        daemon.restart()
    assert writes == [] and ways(lab, [plan.SERVER]) == {"south"}
    daemon.stop()
    daemon.run("flush")
    assert lab.our_routes() == []


def test_a_lone_one_gets_the_service_sid_and_no_endpoint_route(lab, daemon, connect):
    session = connect(steer(plan.SERVER_NET, f"service-sid {plan.TAIL_DT6}"))
    assert session.create("gold", BY_SOUTH[:1], **GOLD).up
    assert ways(lab, [plan.SERVER]) == {"south"} and fate(lab, plan.TAIL) == "plain"


def test_a_container_goes_on_behind_a_ua_whose_length_frr_gives_wrongly(lab, connect):
    lab.head.ip(local_sid(plan.HEAD_LOCATOR, f"End {NEXT_CSID}", "client"),
                local_sid("fc00:0:1:e001::/64", f"End.X nh6 fe80::2 {NEXT_CSID}", "south"))
    lab.tail.ip(local_sid("fc00:0:9:e000::", "End.DT6 table main", "server"))
    connect(steer(plan.SERVER_NET)).create("gold", ["fc00:0:1:e001:9:e000::"], **GOLD)
    assert ways(lab, [plan.SERVER]) == {"south"} and fate(lab)[1:] == ["fc00:0:9:e000::"]


def test_it_serves_a_table_that_a_rule_selects(lab, connect):
    rule(lab, "fwmark 7")
    connect(default_routes()).create("gold", BY_SOUTH, **GOLD)
    assert ways(lab, source=lab.head, mark=7) == {"south"}


def test_a_vrf_gets_it_only_once_it_reaches_the_end_x(lab, daemon, connect):
    add_vrf(lab)
    session = connect(steer(plan.SERVER_NET, "vrf red"))
    session.create("gold", BY_SOUTH, **GOLD)
    assert shown_steer(daemon, plan.SERVER_NET)["route"]["cause"] == "vrf-unreachable"
    assert not [route for route in lab.our_routes() if route.table == VRF_TABLE]

    lab.head.ip(f"route delete unreachable ::/0 table {VRF_TABLE}")
    wait_until(lambda: ways(lab, [plan.SERVER]) == {"south"})
    assert ways(lab, [plan.SERVER], source=lab.head, device="red") == {"south"}


def test_without_a_locator_the_backup_is_used_and_it_says_why(lab, daemon):
    daemon.start(configuration(policy(
        "gold", candidate("own", BY_SOUTH, "preference 200"), candidate("spare", plan.VIA_NORTH)),
        address=None, locator=None))
    assert fate(lab, plan.TAIL) == plan.VIA_NORTH
    assert "link-local" in [each["cause"] for each in shown(daemon, "gold")["candidates"]]


def test_such_an_adjacency_of_another_router_is_named_as_it_drops(lab, daemon):
    lost, sound = "fc00:0:5::e7", plan.NORTH_END_X
    lab.tail.ip("address add fe80::2/64 dev north nodad")
    lab.north.ip(local_sid(lost, "End.X nh6 fe80::2", "tail"))
    daemon.start(configuration("".join([
        steer(plan.SERVER_NET),
        *(f"sid {sid} adjacency 2001:db8:59::{n} 2001:db8:59::9 behavior End.X\n"
          for n, sid in enumerate((lost, sound))),
        policy("gold", candidate("a", [lost, plan.TAIL_DT46])),
        policy("silver", candidate("a", [sound, plan.TAIL_DT46]), color=200)]), address=None))

    assert fate(lab) == "lost"
    warning, = wait_until(lambda: shown(daemon, "gold")["warnings"], "a warning", 30)
    assert f"adjacency SID {lost}:" in warning
    assert shown(daemon, "silver")["warnings"] == []
    finding, = (each for each in complaints(daemon) if lost in each["message"])
    assert "use node SIDs" in finding["fix"]

    lab.north.ip(f"route del {lost}", local_sid(lost, f"End.X nh6 {plan.TAIL_TO_NORTH}", "tail"))
    assert fate(lab) == [lost, plan.TAIL_DT46]
    wait_until(lambda: not shown(daemon, "gold")["warnings"], "the warning to go", 90)
