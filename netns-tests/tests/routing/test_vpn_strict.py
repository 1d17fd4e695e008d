"""A PCE's paths over FRR 10's own SIDs: they begin at our adjacency, and do not decapsulate."""

from lab import plan, wait_until
from lab.policies import shown
from lab.vpn import COLOR, PREFIXES


def gold(session, segments):
    return session.create("gold", segments, color=COLOR, endpoint=plan.TAIL)


def test_a_list_may_begin_with_our_own_adjacency(vpn, lab, connect):
    session = connect(vpn.steering() + "endpoint-route off")
    assert gold(session, [vpn.sids["head"]["north"]]).up
    for way in ("north", "south"):
        session.update("gold", [vpn.sids["head"][way], vpn.sids["tail"]["End"]])
        for address in PREFIXES.values():
            trace = lab.probe(address, timeout=2)
            assert trace.delivered and trace.way == way
            assert trace.segments[1:] == [vpn.sids["tail"]["End"], vpn.service]


def test_the_readmes_file_leaves_the_endpoint_and_its_bgp_session_alone(vpn, lab, daemon, session):
    def keepalives():
        peer = vpn.tail.json("bgpd", f"show bgp neighbors {plan.HEAD}")[plan.HEAD]
        return peer["messageStats"]["keepalivesRecv"], peer["connectionsDropped"]

    with lab.stream() as stream:
        gold(session, [vpn.sids["north"]["End"], vpn.sids["tail"]["End"]])
        count, drops = keepalives()
        wait_until(lambda: keepalives()[0] > count, "a BGP keepalive to arrive")
    assert stream.lost == 0 and keepalives()[1] == drops
    assert shown(daemon, "gold")["endpoint_route"]["cause"] == "no-decapsulation"
