"""The SR Policy association and its TLVs: RFC 9862, its draft, RFC 8697 and RFC 9863."""

from lab import configuration, plan
from lab.refusals import assert_ends, assert_refuses
from labpce import State, TlvType, build, refused
from labpce.build import association, candidate_id, policy_id
from labpce.codes import StatefulFlag
from labpce.model import Association

GOLD = {"color": 100, "endpoint": plan.TAIL}
DRAFT = build.open_message(build.capabilities(sr_policy=None))
PLAIN = build.open_message(build.capabilities(sr_policy=None, association_types=()))
OWN = f"""policy own {{
    color 7; endpoint {plan.TAIL}; priority 3
    candidate south {{ preference 9; discriminator 4; segments {' '.join(plan.VIA_SOUTH)} }}
}}"""


def policy(*tlvs, color=100, endpoint=plan.TAIL, headend=plan.HEAD, **options):
    return build.sr_policy(headend, color, endpoint, *tlvs, **options)


def test_the_association_is_repeated_and_its_attributes_may_change(lab, session):
    identity = {"discriminator": 0xFFFFFFFF, "originator": plan.PCE4, "asn": 65000}
    report = session.create("gold", plan.VIA_NORTH, objects=policy(
        **identity, preference=200, policy_name="to the tail", candidate_name="north"))
    expected = Association(plan.HEAD, 100, plan.TAIL, 10, **identity, preference=200,
                           policy_name="to the tail", candidate_name="north")
    assert report.association == expected and report.color_tlv is None
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)
    assert session.update("gold", plan.VIA_SOUTH).association == expected

    report = session.update("gold", plan.VIA_SOUTH,
                            association=policy(**identity, candidate_name="south"))
    expected.preference, expected.candidate_name = 100, "south"
    assert report.association == session.delete("gold").association == expected


def test_a_configured_path_has_an_association_in_every_session(connect, listen):
    second = listen(plan.PCE_B)
    sessions = [connect(f"{OWN}\npce second {{ address {plan.PCE_B} }}"), second.establish()]
    for session in sessions:
        report = session.find("own-south")
        assert report.priority == 3 and report.association == Association(
            plan.HEAD, 7, plan.TAIL, 30, 0, plan.HEAD, 4, 9, "own", "south")
    created = sessions[0].create("gold", plan.VIA_NORTH, **GOLD)
    assert sessions[1].wait_lsp("gold").association == created.association


def test_a_configured_path_whose_identifiers_change_is_a_new_one(daemon, connect):
    session, text = connect(OWN), OWN
    for old, new in (("color 7", "color 8"), ("discriminator 4", "discriminator 5")):
        before = session.find("own-south")
        text = text.replace(old, new)
        daemon.reload(configuration(text))
        session.wait_removed(before)
        assert session.wait_lsp("own-south").plsp_id != before.plsp_id


def test_only_printable_names_are_sent_and_long_ones_are_cut(session):
    report = session.create("gold", plan.VIA_NORTH,
                            objects=policy(policy_name="p" * 300, candidate_name=b"north\0"))
    assert (report.association.policy_name, report.association.candidate_name) == ("p" * 255, None)


def test_only_the_first_of_each_tlv_counts(session):
    later = (policy_id(9, plan.NORTH), candidate_id(9), build.tlv(TlvType.SRPOLICY_POL_NAME, b"b"),
             build.tlv(TlvType.SRPOLICY_CPATH_PREFERENCE, b"malformed"))
    report = session.create(
        "gold", plan.VIA_NORTH, objects=policy(*later, preference=5, policy_name="a"),
        tlvs=(build.computation_priority(1) + build.computation_priority(2)
              + build.invalidation(True) + build.invalidation(False)))
    assert report.association == Association(plan.HEAD, 100, plan.TAIL, 10, 0, "::", 1, 5, "a")
    assert report.priority == 1 and report.drop_upon_invalid


def test_reserved_fields_and_the_explicit_null_policy_are_ignored(lab, connect):
    session = connect(open_message=build.open_message(build.capabilities(sr_policy=0xFFFFFFFF)))
    identifier = build.tlv(TlvType.SRPOLICY_CPATH_ID, b"\x0a\xff\xff\xff" + bytes(24))
    report = session.create(
        "gold", plan.VIA_NORTH, objects=association(plan.HEAD, policy_id(1, plan.TAIL), identifier),
        tlvs=(build.tlv(TlvType.COMPUTATION_PRIORITY, b"\x05\xff\xff\xff")
              + build.tlv(TlvType.INVALIDATION, b"\xff\xfe\xff\xff")
              + build.explicit_null_policy(200)))
    assert (report.association.origin, report.priority) == (10, 5)
    assert (report.dropping, report.drop_upon_invalid) == (False, False)
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_the_destination_may_differ_from_the_endpoint(lab, session):
    for number, (options, destination) in enumerate((
        ({}, plan.TAIL),
        ({"endpoint": plan.NORTH}, plan.NORTH),
        ({"tlvs": build.lsp_identifiers(plan.HEAD, plan.SOUTH)}, plan.SOUTH),
    )):
        report = session.create(f"path {number}", plan.VIA_NORTH, **options,
                                objects=policy(discriminator=number))
        assert report.identifiers.endpoint == destination
        assert report.association.endpoint == plan.TAIL
    assert {route.prefix for route in lab.our_routes()} == {plan.TAIL, *report.binding_sids}


def test_each_bad_association_is_refused(lab, daemon, session):
    session.create("gold", plan.VIA_NORTH, objects=policy())
    key, identifier = policy_id(50, plan.TAIL), candidate_id(2)

    def creating(objects):
        return lambda n: build.pcinitiate(
            session.creation(n, "new", plan.VIA_SOUTH, endpoint=plan.TAIL, objects=objects))

    def updating(objects):
        return lambda n: build.pcupd(session.change(n, "gold", plan.VIA_SOUTH, association=objects))

    assert_refuses(lab, daemon, session, {
        "none": ((6, 22), creating(b"")),
        "no policy identifier": ((6, 21), creating(association(plan.HEAD, identifier))),
        "no candidate path identifier": ((6, 21), creating(association(plan.HEAD, key))),
        "a short candidate path identifier": ((10, 11), creating(
            association(plan.HEAD, key, build.tlv(TlvType.SRPOLICY_CPATH_ID, bytes(24))))),
        "another type": ((26, 1), creating(policy(color=50) + association(
            plan.HEAD, association_type=1))),
        "two": ((26, 7), creating(policy(color=50) + policy(color=51))),
        "two in an update": ((26, 7), updating(policy() + policy(color=51))),
        "ID 2": ((26, 20), creating(association(plan.HEAD, key, identifier, association_id=2))),
        "color 0": ((26, 20), creating(policy(color=0))),
        "an endpoint of 8 bytes": ((26, 20), creating(association(
            plan.HEAD, build.tlv(TlvType.EXTENDED_ASSOCIATION_ID, b"\1" * 12), identifier))),
        "another head-end": ((26, 20), creating(policy(color=50, headend=plan.NORTH))),
        "a second head-end": ((26, 20), creating(policy(discriminator=2, headend=plan.HEAD4))),
        "a new head-end": ((26, 20), updating(policy(headend=plan.HEAD4))),
        "the file's origin": ((26, 21), creating(policy(color=50, origin=30))),
        "a new color": ((26, 20), updating(policy(color=50))),
        "a new endpoint": ((26, 20), updating(policy(endpoint=plan.NORTH))),
        "leaving": ((26, 20), updating(policy(remove=True))),
        "a sibling's identifier": ((26, 21), creating(policy())),
        "a new discriminator": ((26, 21), updating(policy(discriminator=2))),
        "a new originator": ((26, 21), updating(policy(originator=plan.PCE))),
        "a new ASN": ((26, 21), updating(policy(asn=1))),
        "a new origin": ((26, 21), updating(policy(origin=20))),
    })
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_a_policy_takes_64_candidate_paths(daemon, session):
    ids = [session.next_srp_id() for _ in range(65)]
    session.send(build.pcinitiate(
        *(session.creation(n, f"path {n}", plan.VIA_NORTH, **GOLD) for n in ids)))
    assert all(session.report_for(n).up for n in ids[:-1])
    assert session.error_for(ids[-1]).code == (26, 2)

    result = daemon.reload(configuration(OWN.replace("color 7", "color 100")), check=False)
    assert "more than 64 candidate paths" in result.stderr


def test_priority_and_invalidation_go_both_ways(lab, session):
    tlvs = build.computation_priority(7) + build.invalidation()
    report = session.create("gold", plan.VIA_NORTH, **GOLD, tlvs=tlvs)
    assert (report.priority, report.drop_upon_invalid, report.dropping) == (7, True, False)

    report = session.update("gold", [])
    assert (report.priority, report.drop_upon_invalid, report.dropping) == (128, True, True)
    assert report.state == State.UP and not report.rros
    assert lab.probe(plan.TAIL).way is None

    report = session.update("gold", [], tlvs=build.invalidation(False))
    assert (report.state, report.drop_upon_invalid, report.dropping) == (State.DOWN, False, False)
    assert lab.probe(plan.TAIL).took([])


def test_priority_and_invalidation_need_their_flags(lab, daemon, connect):
    session = connect(open_message=build.open_message(build.capabilities(sr_policy=0)))
    report = session.create("gold", [], **GOLD,
                            tlvs=build.computation_priority(7) + build.invalidation())
    assert (report.state, report.priority, report.drop_upon_invalid) == (State.DOWN, None, None)
    assert daemon.json("show", "policy")[0]["candidates"][0]["priority"] == 128
    assert not lab.our_routes()


def test_a_draft_peer_shares_load_between_equal_identifiers(lab, connect):
    session = connect(open_message=DRAFT)
    for name, path in (("north", plan.VIA_NORTH), ("south", plan.VIA_SOUTH)):
        report = session.create(name, path, **GOLD, discriminator=1)
        assert (report.state, report.rro, report.color) == (State.ACTIVE, path, 100)
        assert report.priority is None and report.drop_upon_invalid is None
    assert set(lab.spread(plan.TAIL, flows=40)) == {tuple(plan.VIA_NORTH), tuple(plan.VIA_SOUTH)}

    session.delete("north")
    assert session.update("south", [], tlvs=build.invalidation()).dropping
    assert lab.probe(plan.TAIL).way is None


def test_strict_closes_on_an_association_without_the_capability(lab, daemon, connect, pce):
    def assert_closes(session):
        session.send(build.pcinitiate(session.creation(1, "gold", plan.VIA_NORTH, **GOLD)))
        assert_ends(session, (10, 44))

    assert_closes(connect(pce="strict", open_message=DRAFT))
    session = pce.establish()
    assert session.create("silver", [], color=1, endpoint=plan.TAIL).association

    daemon.reload(configuration(pce="strict; association off"))
    assert_closes(pce.establish())
    assert not lab.our_routes()


def test_a_pce_that_knows_no_association_is_sent_none(connect):
    session = connect(OWN, open_message=PLAIN)
    report = session.find("own-south")
    assert report.up and report.color is None and report.priority is None


def test_a_pce_that_uses_the_association_unadvertised_gets_it_back(connect):
    assert connect(open_message=PLAIN).create("gold", plan.VIA_NORTH, **GOLD).color == 100


def test_a_path_without_a_color_is_a_policy_of_its_own(lab, daemon, connect):
    session = connect(open_message=PLAIN)
    reports = [session.create(name, path, endpoint=plan.TAIL)
               for name, path in (("north", plan.VIA_NORTH), ("south", plan.VIA_SOUTH))]
    assert [(each.state, each.color) for each in reports] == [(State.ACTIVE, None)] * 2
    assert [each["color"] for each in daemon.json("show", "policy")] == [None, None]
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)

    def joining(**options):
        return lambda n: build.pcupd(session.change(n, "north", plan.VIA_SOUTH, **options))

    assert_refuses(lab, daemon, session, {
        "joining a policy": ((26, 7), joining(association=policy())),
        "leaving one": ((26, 4), joining(association=policy(remove=True))),
        "gaining a color": ((19, 31), joining(tlvs=build.color_tlv(5))),
    })
    session.delete("north")
    assert lab.probe(plan.TAIL).took(plan.VIA_SOUTH)

    nowhere = session.create("nowhere", plan.VIA_NORTH)
    assert lab.probe(via=[*nowhere.binding_sids, plan.TAIL_DT6]).segments == plan.VIA_NORTH


def test_color_comes_from_the_association_then_the_tlv_then_the_vendor(daemon, connect):
    session = connect(open_message=DRAFT)
    colors, vendor = build.color_tlv(2) + build.color_tlv(9), build.cisco_policy(3, preference=40)
    for name, tlvs, objects in (("association", colors, policy(color=1) + vendor),
                                ("tlv", colors, vendor), ("vendor", b"", vendor)):
        report = session.create(name, plan.VIA_NORTH, endpoint=plan.TAIL, tlvs=tlvs,
                                objects=objects)
        assert report.color_tlv is None
    assert [(each["color"], each["active"], each["candidates"][0]["preference"])
            for each in daemon.json("show", "policy")] == [
        (1, "association", 100), (2, "tlv", 40), (3, "vendor", 40)]
    with refused(19, 31):
        session.create("zero", plan.VIA_NORTH, endpoint=plan.TAIL, tlvs=build.color_tlv(0))


def test_with_association_off_the_color_tlv_is_sent_to_who_asks(connect, pce):
    session = connect(OWN, pce="association off")
    assert not session.open.association_types and session.open.sr_policy is None
    report = session.create("gold", plan.VIA_NORTH, endpoint=plan.TAIL, tlvs=build.color_tlv(5))
    assert (report.color_tlv, session.find("own-south").color_tlv) == (5, 7)
    assert session.create("silver", plan.VIA_NORTH, **GOLD).association is None
    session.close()

    colorless = build.capabilities(stateful=StatefulFlag.UPDATE | StatefulFlag.INSTANTIATION)
    session = pce.establish(build.open_message(colorless))
    assert [report.color for report in session.paths()] == [None] * 3


def test_a_reported_candidate_path_identifier_does_not_change(connect, listen):
    """RFC 9862 §4.2, for a path that came without one."""
    other = listen(plan.PCE_B)
    draft = connect(f"pce b {{ address {plan.PCE_B} }}", open_message=DRAFT)
    draft.create("untold", plan.VIA_NORTH, endpoint=plan.TAIL, objects=build.cisco_policy(100))
    assert draft.update("untold", plan.VIA_NORTH, association=policy(discriminator=7)).color == 100

    watcher = other.establish()
    draft.create("gold", plan.VIA_NORTH, endpoint=plan.TAIL, objects=build.cisco_policy(100))
    watcher.wait_lsp("gold")
    with refused(26, 21):
        draft.update("gold", plan.VIA_NORTH, association=policy(discriminator=77))


def test_the_file_gives_its_head_end_to_a_policy_in_a_new_session(daemon, session, pce):
    """RFC 9862 §4.1"""
    session.create("gold", plan.VIA_NORTH, objects=policy(color=7, headend=plan.HEAD4))
    daemon.reload(configuration(OWN))
    session.wait_closed()
    assert [each.association.headend for each in session.paths()] == [plan.HEAD4]
    assert [each.association.headend for each in pce.establish().paths()] == [plan.HEAD] * 2


def test_a_reload_of_drop_upon_invalid_is_reported(daemon, connect):
    """RFC 9862 §5.2.3"""
    session = connect(OWN)
    session.create("gold", plan.VIA_NORTH, **GOLD)
    daemon.reload(configuration(f"{OWN}\ndrop-upon-invalid"))
    for name in ("own-south", "gold"):
        session.wait_lsp(name, lambda report: report.drop_upon_invalid)
