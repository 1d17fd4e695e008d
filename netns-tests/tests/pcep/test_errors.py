"""Requests that are refused: each gets its error, and changes nothing."""

from lab import plan
from lab.refusals import assert_ends, assert_refuses, unchanged
from labpce import Error, ObjectClass, build, refused
from labpce.build import segment
from labpce.codes import SegmentFlag, StatefulFlag

GOLD = {"color": 100, "endpoint": plan.TAIL}
SILVER = {"color": 50, "endpoint": plan.TAIL}
SID, NODE = plan.SOUTH_END, plan.SOUTH
ADJACENCY, LINK = (plan.SOUTH, plan.TAIL), (plan.SOUTH, 1, plan.TAIL, 2)
STRUCTURE = (32, 16, 16, 0)


def attributed(tlv_type, value, *hops):
    return build.path_attributes(1, build.tlv(tlv_type, value)) + build.ero(*hops)


# RFC 9603 §4.3.1.1 and §5.2.1
BAD_EROS = {
    "NT 0 with F clear": ((10, 11), [segment(SID, flags=0)]),
    "NT 0 with more bytes": ((10, 11), [segment(SID, trailer=bytes(8))]),
    "NT 2 with F set, of no known length": ((10, 11), [segment(SID, nai_type=2, trailer=bytes(8))]),
    "NT 2 without its NAI": ((10, 11), [segment(SID, nai_type=2, flags=0)]),
    "NT 2 with S set and a SID": ((10, 11), [segment(SID, NODE, flags=SegmentFlag.NO_SID)]),
    "NT 4 with a node": ((10, 11), [segment(SID, NODE, nai_type=4)]),
    "NT 4 without a SID, too long": ((10, 11), [segment(None, LINK, nai_type=4)]),
    "NT 6 with an adjacency": ((10, 11), [segment(SID, ADJACENCY, nai_type=6)]),
    "NT 6 without a SID, too short": ((10, 11), [segment(None, ADJACENCY, nai_type=6)]),
    "T without a SID": ((10, 11), [segment(None, NODE, structure=STRUCTURE)]),
    "T without a structure": ((10, 11), [segment(SID, flags=6)]),
    "length 0": ((10, 11), [segment(SID, length=0)]),
    "length 22": ((10, 11), [segment(SID, length=22)]),
    "longer than the ERO": ((10, 11), [segment(SID, length=200)]),
    "only SR-MPLS": ((10, 11), [build.label_hop(16005)]),
    "NT 1": ((10, 41), [segment(SID, NODE, nai_type=1)]),
    "NT 15 and a wrong length": ((10, 41), [segment(SID, nai_type=15, flags=0)]),
    "neither SID nor NAI": ((10, 42), [segment()]),
    "neither, and an unknown NT": ((10, 42), [segment(nai_type=9)]),
    "a fault after good segments": ((10, 42), [*plan.VIA_SOUTH, segment()]),
    "mixed with SR-MPLS": ((10, 43), [SID, build.label_hop(16005)]),
    "mixed with a prefix": ((10, 43), [build.address_hop(NODE), SID]),
    "a structure of 129 bits": ((10, 37), [segment(SID, structure=(64, 32, 32, 1))]),
    "a structure that wraps a byte": ((10, 37), [segment(SID, structure=(128, 128, 0, 0))]),
    "one more than the MSD": ((10, 40), [SID] * 11),
    "more than an SRH holds": ((10, 40), [SID] * 300),
    "a node without the N flag": ((4, 4), [segment(nai=NODE)]),
    "an adjacency without the N flag": ((4, 4), [SID, segment(nai=ADJACENCY)]),
    # RFC 10066
    "one ERO of two without attributes": ((10, 11), build.multipath((1, [SID])) + build.ero(SID)),
    "a forwarding class": ((19, 36), attributed(76, b"\x80\0\0\5", SID)),
    "an opposite path": ((19, 36), attributed(63, bytes(7) + b"\2", SID)),
    "an opposite path of ID 0": ((19, 37), attributed(63, bytes(8), SID)),
    "only a reverse path": ((19, 36), build.path_attributes(1, reverse=True) + build.ero(SID)),
    "a composite path": ((19, 36), attributed(67, b"\0\0\0\5")),
    "a composite path with segments": ((19, 21), attributed(67, b"\0\0\0\5", SID)),
    "two EROs without attributes": ((10, 11), build.ero(SID) * 2),
    "one Path ID twice": ((10, 38), (build.path_attributes(1) + build.ero(SID)) * 2),
    "33 lists": ((19, 36), build.multipath(*[(1, [SID])] * 33)),
    "a second list over the MSD": ((10, 40), build.multipath((1, [SID]), (1, [SID] * 11))),
}


def creating(session, path=plan.VIA_SOUTH, name="silver", **options):
    return lambda n: build.pcinitiate(session.creation(n, name, path, **SILVER, **options))


def updating(session, path=plan.VIA_SOUTH, which="gold", **options):
    return lambda n: build.pcupd(session.change(n, which, path, **options))


def deleting(session, which):
    return lambda n: build.pcinitiate(session.deletion(n, which))


def test_each_bad_ero_is_refused_in_a_creation_and_an_update(lab, daemon, session):
    session.create("gold", plan.VIA_NORTH, **GOLD)
    assert_refuses(lab, daemon, session, {
        f"{verb.__name__}, {label}": (code, verb(session, path))
        for verb in (creating, updating) for label, (code, path) in BAD_EROS.items()})
    daemon.wait_log("10/11.*SR-ERO, for SR-MPLS")
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_each_bad_request_is_refused(lab, daemon, connect):
    session = connect(f"""
        sid {plan.NORTH_END} node {plan.NORTH}
        policy own {{
            color 200; endpoint {plan.TAIL}
            candidate fixed {{ segments {SID} }}; candidate computed {{ dynamic }}
        }}""")
    gold = session.create("gold", plan.VIA_NORTH, **GOLD).plsp_id
    ero, name = build.ero(*plan.VIA_SOUTH), build.path_name("silver")
    policy = build.sr_policy(plan.HEAD, 50, plan.TAIL)

    def initiate(*objects):
        return lambda n: build.pcinitiate(build.srp(n), *objects)

    def with_object(*arguments, **options):
        return updating(session, objects=build.obj(*arguments, processing=True, **options))

    assert_refuses(lab, daemon, session, {
        "a creation without LSP": ((6, 8), initiate(ero)),
        "an update without LSP": ((6, 8), lambda n: build.pcupd(build.srp(n), ero)),
        "a creation without ERO": ((6, 9), creating(session, b"")),
        "an update without ERO": ((6, 9), updating(session, b"")),
        "an update without ERO or PST": ((6, 9), updating(session, b"", pst=None)),
        "no name": ((10, 8), initiate(build.lsp(0), ero, policy)),
        "an empty name": ((10, 8), creating(session, name="")),
        "a name of 256 bytes": ((24, 1), creating(session, name="n" * 256)),
        "a PCE's name again": ((23, 1), creating(session, name="gold")),
        "a configured name": ((23, 1), creating(session, name="own-fixed")),
        "a creation with a PLSP-ID": ((19, 8), initiate(build.lsp(gold, name), ero, policy)),
        "an empty one with a PLSP-ID": ((19, 8), initiate(build.lsp(77, name), build.ero())),
        "updating an unknown path": ((19, 3), updating(session, which=77)),
        "updating PLSP-ID 0": ((19, 3), updating(session, which=0)),
        "deleting an unknown path": ((19, 3), deleting(session, 0xFFFFF)),
        "adopting an unknown path": ((19, 3), initiate(build.lsp(77))),
        "updating an explicit path": ((19, 1), updating(session, which="own-fixed")),
        "deleting a configured path": ((19, 9), deleting(session, "own-computed")),
        "an SRv6-ERO without a PST": ((19, 19), creating(session, pst=None)),
        "an SRv6-ERO with PST 1": ((19, 19), updating(session, pst=1)),
        "an unknown node": ((10, 15), updating(session, [segment(nai=NODE)])),
        "an unknown link": ((10, 15), creating(session, [SID, segment(nai=LINK)])),
        "a return without ERO": ((6, 9), updating(session, b"", delegate=False)),
        "another color": ((19, 31), updating(session, tlvs=build.color_tlv(5))),
        "another vendor's color": ((19, 31), updating(session, objects=build.cisco_policy(5))),
        "an IRO to be obeyed": ((4, 1), with_object(10)),
        "an XRO to be obeyed": ((4, 1), with_object(17, bytes(4))),
        "an unknown vendor's object": ((4, 4), with_object(34, bytes(4))),
        "a return with an unknown class": ((3, 1), updating(
            session, [], delegate=False, objects=build.obj(200, processing=True))),
        "an unknown class": ((3, 1), with_object(200)),
        "an unknown type": ((3, 2), with_object(ObjectClass.METRIC, object_type=9)),
        "an unsupported class": ((4, 1), with_object(44, bytes(16))),
        "an unsupported type": ((4, 2), with_object(ObjectClass.END_POINTS, object_type=3)),
    })
    with unchanged(lab, daemon, session):
        for message in (build.pcupd(build.lsp(gold), ero), build.pcinitiate()):
            session.send(message)
            assert session.wait(Error).code == (6, 10)
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_max_paths_limits_creations_only(lab, daemon, connect):
    session = connect(pce="max-paths 1")
    session.create("gold", plan.VIA_NORTH, **GOLD)
    assert_refuses(lab, daemon, session, {"a second path": ((19, 6), creating(session))})
    assert session.update("gold", plan.VIA_SOUTH).up
    session.delete("gold")
    assert session.create("silver", plan.VIA_SOUTH, **SILVER).up


def test_another_setup_type_ends_the_session(lab, session, pce):
    session.create("gold", plan.VIA_NORTH, **GOLD)
    session.send(updating(session, [build.label_hop(16005)], pst=1)(9))
    assert_ends(session, (21, 1))
    assert pce.establish().find("gold").rro == plan.VIA_NORTH


def test_a_pce_may_use_only_what_it_advertised(lab, daemon, pce):
    def establish(stateful):
        offer = build.open_message(build.capabilities(stateful=stateful))
        return pce.establish(offer, synchronise=stateful is not None)

    daemon.start()
    for stateful, code in ((StatefulFlag.UPDATE, (24, 1)), (StatefulFlag.INSTANTIATION, (19, 1))):
        session = establish(stateful)
        with refused(*code):
            session.create("gold", plan.VIA_NORTH, **GOLD)
        session.close()

    session = establish(None)
    session.send(updating(session, which=1)(1))
    assert_ends(session, (19, 2))
    assert not session.synchronised and daemon.json("show", "policy") == []
