"""Beside FRR 10, on a network with IS-IS for SRv6 and a BGP L3VPN."""

from lab import plan
from lab.vpn import COLOR, PREFIXES


def gold(session, segments):
    return session.create("gold", segments, color=COLOR, endpoint=plan.TAIL)


def arrives(lab, segments, address=plan.SERVER):
    return any(lab.probe(address, timeout=1).took(segments) for _ in range(3))


def test_the_vpn_forwards_without_srhead(vpn, lab):
    for address in PREFIXES.values():
        assert arrives(lab, [vpn.service], address)


def test_node_sids_carry_the_vpn(vpn, lab, connect):
    segments = [vpn.sids["north"]["End"], vpn.sids["tail"]["End"]]
    gold(connect("endpoint-route off\n" + vpn.steering()), segments)
    for address in PREFIXES.values():
        assert arrives(lab, [*segments, vpn.service], address)
