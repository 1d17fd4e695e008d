"""Binding SIDs in PCEP: RFC 9604."""

import pytest

from lab import configuration, plan, wait_until
from lab.policies import candidate, policy, steer
from lab.refusals import assert_ends, assert_refuses, unchanged
from labpce import MessageType, State, TlvType, build, refused
from labpce.build import binding
from labpce.model import Binding

GOLD = {"color": 100, "endpoint": plan.TAIL}
SILVER = {"color": 200, "endpoint": plan.TAIL}
A, B, C = "fc00:0:1:a::", "fc00:0:1:b::", "fc00:0:1:c::"
FROM_PCE = "fc00:0:1:100::"
NORTH, SOUTH = plan.VIA_NORTH, plan.VIA_SOUTH
PCE_RANGE = "pce-binding-sid-range 0x100 0x1ff"
PCECC = build.open_message(build.capabilities(pcecc=True))


def structured(sid, structure=(32, 16, 16, 0), **options):
    return Binding(3, sid, behavior=14, structure=structure, **options)


def enters(lab, sid, path):
    return lab.probe(via=[sid, plan.TAIL_DT6]).took(path)


def routed(lab):
    return {route.prefix for route in lab.our_routes() if route.action == "End.B6.Encaps"}


def test_a_policy_gets_a_binding_sid_unasked_and_keeps_it(lab, session):
    sid = "fc00:0:1:1000::"
    assert session.create("gold", NORTH, **GOLD).bindings == [structured(sid)]
    assert enters(lab, sid, NORTH)
    assert session.update("gold", SOUTH).bindings == [structured(sid)]
    assert enters(lab, sid, SOUTH)
    assert session.create("better", NORTH, **GOLD, preference=200).binding_sids == [sid]
    assert enters(lab, sid, NORTH)


def test_an_empty_tlv_asks_for_any_sid_of_its_type(lab, connect):
    lab.head.ip("route add fc00:0:1:20:: encap seg6local action End dev client")
    session = connect("binding-sid-range 0x20 0x22")
    first, second = "fc00:0:1:21::", "fc00:0:1:22::"
    assert session.create("gold", NORTH, **GOLD, tlvs=binding() * 2).bindings == [Binding(2, first)]
    report = session.create("silver", SOUTH, **SILVER, tlvs=binding(binding_type=3))
    assert report.bindings == [structured(second)]
    assert enters(lab, first, NORTH) and enters(lab, second, SOUTH)
    assert session.update("gold", NORTH, tlvs=binding()).binding_sids == [first]

    with refused(32, 3) as errors:
        session.create("bronze", NORTH, color=300, endpoint=plan.TAIL, tlvs=binding())
    assert errors[0].bindings == [Binding(2)]
    report = session.create("bronze", NORTH, color=300, endpoint=plan.TAIL)
    assert report.up and not report.bindings

    session.delete("gold")
    session.wait_lsp("bronze", lambda report: report.binding_sids == [first])


def test_specified_sids_are_added_changed_and_withdrawn(lab, session):
    report = session.create("gold", NORTH, **GOLD, tlvs=binding(A) + binding(B, binding_type=3))
    assert report.bindings == [Binding(2, A), structured(B)]
    assert enters(lab, A, NORTH) and enters(lab, B, NORTH)
    assert session.update("gold", SOUTH).binding_sids == [A, B]

    report = session.update("gold", SOUTH, tlvs=binding(A, remove=True) + binding(C))
    assert report.bindings == [structured(B), Binding(2, C), Binding(2, A, remove=True)]
    assert routed(lab) == {B, C} and enters(lab, C, SOUTH)
    assert session.create("silver", NORTH, **SILVER, tlvs=binding(A)).binding_sids == [A]
    assert enters(lab, A, NORTH)

    report = session.update("gold", SOUTH, tlvs=binding(B, remove=True) + binding(C, remove=True))
    assert report.up and not session.find("gold").bindings
    assert routed(lab) == {A}


def test_a_dynamic_sid_is_kept_beside_others_until_it_is_withdrawn(lab, session):
    [first] = session.create("gold", NORTH, **GOLD).binding_sids
    assert session.update("gold", NORTH, tlvs=binding(A)).binding_sids == [A, first]

    report = session.update("gold", NORTH, tlvs=binding(first, remove=True) + binding())
    [second] = set(report.binding_sids) - {A}
    assert second != first and structured(first, remove=True) in report.bindings
    assert routed(lab) == {A, second} and enters(lab, second, NORTH)


def test_a_sid_freed_by_one_message_can_be_had_by_the_next(lab, session):
    session.create("gold", NORTH, **GOLD, tlvs=binding(A))
    ids = [session.next_srp_id() for _ in range(2)]
    session.send(
        build.pcinitiate(session.deletion(ids[0], "gold")),
        build.pcinitiate(session.creation(ids[1], "silver", SOUTH, **SILVER, tlvs=binding(A))))
    assert session.report_for(ids[1]).binding_sids == [A]
    assert enters(lab, A, SOUTH)


@pytest.mark.parametrize("table, last", [("table 100", plan.TAIL_DT46), ("", "fc00:0:9::77")],
                         ids=["throw-route", "probe"])
def test_its_report_does_not_overtake_that_of_the_giver_while_something_waits(connect, table, last):
    session = connect(steer(plan.SERVER_NET, table))
    session.create("gold", NORTH, tlvs=binding(A), **GOLD)
    session.create("silver", SOUTH, **SILVER)
    ids, path = [session.next_srp_id() for _ in range(3)], [plan.SOUTH_END, last]
    session.send(build.pcupd(session.change(ids[0], "silver", path)),
                 build.pcinitiate(session.deletion(ids[1], "gold")),
                 build.pcupd(session.change(ids[2], "silver", path, tlvs=binding(A))))
    reports = [session.report_for(each) for each in ids]
    assert A not in reports[0].binding_sids and A in reports[2].binding_sids
    assert session.events.index(reports[1]) < session.events.index(reports[2])


def test_nor_does_that_of_a_path_which_has_waited_for_the_sid(lab, session):
    session.create("gold", NORTH, tlvs=binding(A), **GOLD)
    session.create("silver", SOUTH, **SILVER)
    ids, only = [session.next_srp_id() for _ in range(2)], binding(A, specified_only=True)
    session.send(build.pcupd(session.change(ids[0], "silver", SOUTH, tlvs=only))
                 + build.pcinitiate(session.deletion(ids[1], "gold")))
    taker, giver = (session.report_for(each) for each in ids)
    assert A not in taker.binding_sids or session.events.index(giver) < session.events.index(taker)
    wait_until(lambda: enters(lab, A, SOUTH), "silver to have the SID")


def test_the_daemon_withdraws_a_sid_that_another_program_takes(lab, session):
    [old] = session.create("gold", NORTH, **GOLD).binding_sids
    lab.head.ip(f"route add {old} encap seg6local action End dev client metric 5")
    [new] = session.wait_lsp("gold", lambda report: old not in report.binding_sids).binding_sids
    assert enters(lab, new, NORTH)


def test_unspecified_behaviors_and_stray_flags_are_tolerated(lab, session):
    long_function = "fc00:0:1::b51d"
    stray = build.tlv(TlvType.TE_PATH_BINDING, b"\x02\xbf\xff\xff" + build.address(C))
    reserved = build.tlv(TlvType.TE_PATH_BINDING,
                         b"\3\0\0\0" + build.address(A) + b"\xff\xff\0\0" + bytes(4))
    report = session.create("gold", NORTH, **GOLD, tlvs=(
        reserved + binding(long_function, binding_type=3, behavior=0xFFFF) + stray))
    assert report.bindings == [
        structured(A), structured(long_function, (32, 16, 80, 0)), Binding(2, C)]
    assert enters(lab, long_function, NORTH)
    assert session.update("gold", SOUTH, pce_allocation=True).up


def test_each_bad_binding_is_refused_with_its_tlv(lab, daemon, connect):
    lab.add_head_sids()
    session = connect(PCE_RANGE)
    session.create("gold", NORTH, **GOLD, tlvs=binding(A))
    session.create("silver", NORTH, **SILVER, tlvs=binding(B))
    eight = [f"fc00:0:1:2{digit}::" for digit in range(8)]
    cases = {
        "outside the locator": ((32, 1), binding(plan.NORTH_END)),
        "the locator itself": ((32, 1), binding("fc00:0:1::")),
        "an MPLS label": ((32, 1), binding(16005, binding_type=0)),
        "an MPLS stack entry": ((32, 1), binding(16005, binding_type=1)),
        "an unknown type": ((32, 1), binding(C, binding_type=9)),
        "another policy's": ((32, 2), binding(B)),
        "another program's": ((32, 2), binding(plan.HEAD_END)),
        "in the PCE's range": ((32, 2), binding(FROM_PCE)),
        "one too many": ((32, 2), *map(binding, eight)),
        "any MPLS label": ((32, 3), binding(binding_type=0)),
        "removing nothing": ((32, 4), binding(remove=True)),
        "removing another's": ((32, 4), binding(B, remove=True)),
        "two types": ((32, 5), binding(C), binding(C, binding_type=3)),
        "129 bits": ((10, 37), binding(C, binding_type=3, structure=(64, 32, 32, 1))),
        "the behavior End": ((10, 37), binding(C, binding_type=3, behavior=1)),
        "an unassigned behavior": ((10, 37), binding(C, binding_type=3, behavior=0x7000)),
        "after good ones": ((32, 2), binding(A, remove=True), binding(C), binding(B)),
        "a wrong length": ((10, 11), build.tlv(TlvType.TE_PATH_BINDING, b"\2" + bytes(11))),
    }

    def updating(tlvs):
        return lambda n: build.pcupd(session.change(n, "gold", SOUTH, tlvs=b"".join(tlvs)))

    errors = assert_refuses(lab, daemon, session, {
        label: (code, updating(tlvs)) for label, (code, *tlvs) in cases.items()})
    for label, (_, *tlvs) in cases.items():
        repeated = [build.tlv(TlvType.TE_PATH_BINDING, each.raw) for each in errors[label].bindings]
        assert repeated == tlvs[-1:], label
    assert enters(lab, A, NORTH)


def test_without_a_locator_there_are_no_binding_sids(connect):
    session = connect(locator=None)
    assert not session.create("gold", NORTH, **GOLD).bindings
    for code, tlv in (((32, 1), binding(A)), ((32, 3), binding())):
        with refused(*code):
            session.update("gold", NORTH, tlvs=tlv)


def test_one_bad_binding_refuses_the_whole_message(lab, daemon, connect):
    session = connect("binding-sid-range 0x20 0x20")
    session.create("gold", NORTH, **GOLD, tlvs=binding(A))
    for code, requests in (
        ((32, 1), [b"", binding(B), binding(plan.NORTH_END), b""]),
        ((32, 2), [binding(B), binding(B)]),
        ((32, 3), [binding(), binding()]),
        ((32, 3), [binding(), binding("fc00:0:1:20::")]),
        ((10, 37), [b"", binding(B, binding_type=3, behavior=1)]),
    ):
        ids = [session.next_srp_id() for _ in range(len(requests) + 1)]
        with unchanged(lab, daemon, session):
            session.send(build.pcinitiate(
                *(session.creation(n, f"path {n}", SOUTH, color=n, endpoint=plan.TAIL, tlvs=tlvs)
                  for n, tlvs in zip(ids, requests)), session.deletion(ids[-1], "gold")))
            assert [session.error_for(n).code for n in ids] == [code] * len(ids)


def test_a_bad_binding_refuses_the_requests_that_lead_up_to_it(lab, daemon, session):
    """Alone, the last request of each message would be refused for another reason, or pass."""
    seven = [f"fc00:0:1:2{digit}::" for digit in range(7)]
    session.create("gold", NORTH, **GOLD, tlvs=b"".join(map(binding, seven)))

    def changes(*tlvs):
        return lambda n: build.pcupd(*(session.change(1000 * at + n, "gold", SOUTH, tlvs=each)
                                       for at, each in enumerate(tlvs)))

    for code, message in (
        ((32, 1), lambda n: build.pcinitiate(session.deletion(n, "gold"), session.creation(
            1000 + n, "gold", SOUTH, **GOLD, tlvs=binding(plan.NORTH_END)))),
        ((32, 1), lambda n: build.pcinitiate(session.deletion(n, 0), session.creation(
            1000 + n, "gold", SOUTH, **GOLD, tlvs=binding(plan.NORTH_END)))),
        ((32, 2), changes(binding(A), binding(B))),
        ((32, 4), changes(*[binding(seven[0], remove=True)] * 2)),
    ):
        srp_id = session.next_srp_id()
        with unchanged(lab, daemon, session):
            session.send(message(srp_id))
            assert [session.error_for(n).code for n in (srp_id, 1000 + srp_id)] == [code] * 2


def test_removing_and_adding_the_same_sid_changes_nothing(lab, session):
    [dynamic] = session.create("gold", NORTH, **GOLD).binding_sids
    eight = [f"fc00:0:1:2{digit}::" for digit in range(8)]
    session.update("gold", NORTH, tlvs=b"".join(map(binding, eight)))
    for sid in (dynamic, eight[0]):
        again = binding(sid, remove=True) + binding(sid)
        assert session.update("gold", NORTH, tlvs=again + binding()).binding_sids == [
            *eight, dynamic]
        with refused(32, 2):
            session.update("gold", NORTH, tlvs=again + binding(A))
    assert routed(lab) == {*eight, dynamic}


def test_any_sid_leaves_alone_one_that_the_same_message_specifies(lab, connect):
    session = connect("binding-sid-range 0x20 0x21")
    first, second = "fc00:0:1:20::", "fc00:0:1:21::"
    ids = [session.next_srp_id() for _ in range(2)]
    session.send(build.pcinitiate(
        session.creation(ids[0], "gold", NORTH, **GOLD, tlvs=binding()),
        session.creation(ids[1], "silver", SOUTH, **SILVER, tlvs=binding(first))))
    assert [session.report_for(n).binding_sids for n in ids] == [[second], [first]]


def test_a_binding_in_another_message_closes_the_session(connect, pce):
    session = connect(pce="reconnect-max 1")
    session.send(build.pcerr(build.error_object(32, 3, binding())))
    session.settle()
    for message in (
        build.pcrep(build.rp(1), build.lsp(1, binding(A)), build.ero()),
        build.message(MessageType.PCRPT, build.lsp(1, binding(A)), build.ero()),
        build.pcntf(build.notification_object(2, 2, binding(A))),
    ):
        session.send(message)
        assert_ends(session, reason=3)
        session = pce.establish()


def test_a_configured_sid_is_reported_and_is_not_the_pces_to_remove(lab, connect):
    session = connect(f"""policy own {{
        color 1; endpoint {plan.TAIL}; binding-sid {A}; candidate computed {{ dynamic }}
    }}""")
    assert session.update("own-computed", NORTH).bindings == [structured(A)]
    assert enters(lab, A, NORTH)
    with refused(32, 4):
        session.update("own-computed", NORTH, tlvs=binding(A, remove=True))


def test_the_drafts_flag_keeps_a_path_down_until_its_sid_is_free(lab, session):
    session.create("gold", NORTH, **GOLD, tlvs=binding(A))
    report = session.create("silver", SOUTH, **SILVER, tlvs=binding(A, specified_only=True))
    assert (report.state, report.error_code, report.bindings) == (State.DOWN, 4, [])
    with refused(32, 2):
        session.update("silver", SOUTH, tlvs=binding(A))
    session.delete("gold")
    assert session.wait_lsp("silver", lambda report: report.up).binding_sids == [A]
    assert enters(lab, A, SOUTH)


def test_the_pce_allocates_from_its_own_range(lab, connect):
    session = connect(PCE_RANGE, pce="pce-allocation", open_message=PCECC)
    assert session.open.psts == [2, 3] and session.open.pcecc is not None
    report = session.create("gold", NORTH, **GOLD, tlvs=binding(FROM_PCE), pce_allocation=True)
    assert report.pce_allocation and report.binding_sids == [FROM_PCE]
    assert enters(lab, FROM_PCE, NORTH)

    for code, tlv in (((32, 1), binding(A)), ((32, 1), binding()), ((32, 2), binding(FROM_PCE))):
        with refused(*code):
            session.create("silver", SOUTH, **SILVER, tlvs=tlv, pce_allocation=True)
    assert not session.create("silver", SOUTH, **SILVER, tlvs=binding()).pce_allocation


def test_a_configured_path_asks_the_pce_for_a_sid(lab, connect):
    session = connect(f"""{PCE_RANGE}
        policy own {{
            color 1; endpoint {plan.TAIL}
            candidate north {{ binding-sid pce; segments {' '.join(NORTH)} }}
        }}""", pce="pce-allocation", open_message=PCECC)
    report = session.find("own-north")
    assert report.pce_allocation and report.delegated and report.bindings == [Binding(3)]

    report = session.update(report, NORTH, tlvs=binding(FROM_PCE, binding_type=3),
                            pce_allocation=True)
    assert report.pce_allocation and report.bindings == [structured(FROM_PCE)]
    assert report.error_code is None and enters(lab, FROM_PCE, NORTH)


def test_the_rest_of_an_explicit_path_is_the_operators(lab, daemon, connect):
    """RFC 8231 §5.8.3 and §7.3: it is delegated only for its binding SID."""
    def own(statements=""):
        return PCE_RANGE + "\n" + policy("own", candidate(
            "north", NORTH, f"binding-sid pce; {statements}"))

    session = connect(own(), pce="pce-allocation", open_message=PCECC)
    for path, options in ((SOUTH, {}), ([], {}), (NORTH, {"administrative": False}),
                          (NORTH, {"tlvs": build.invalidation()}),
                          (NORTH, {"tlvs": build.computation_priority(1)})):
        report = session.update("own-north", path, **options)
        assert (report.rro, report.error_code, report.drop_upon_invalid) == (NORTH, 4, False)
    session.create("silver", SOUTH, **SILVER, tlvs=binding(A))
    with refused(32, 2):
        session.update("own-north", NORTH, tlvs=binding(A, specified_only=True))
    assert lab.probe(plan.TAIL).took(NORTH)

    daemon.reload(configuration(own("pce-shutdown"), pce="pce-allocation"))
    assert session.update("own-north", NORTH, administrative=False).error_code == 6
    assert lab.probe(plan.TAIL).took(SOUTH)
    daemon.reload(configuration(own(), pce="pce-allocation"))
    assert lab.probe(plan.TAIL).took(NORTH)


def test_pce_allocation_needs_the_capability_of_both_sides(lab, daemon, connect, pce):
    def assert_closes(session):
        session.send(build.pcinitiate(session.creation(
            1, "gold", NORTH, **GOLD, tlvs=binding(FROM_PCE), pce_allocation=True)))
        assert_ends(session, (19, 16))

    assert_closes(connect(PCE_RANGE, pce="pce-allocation"))
    pce.establish(PCECC)
    daemon.reload(configuration(PCE_RANGE))
    assert_closes(pce.establish(PCECC))
    assert not lab.our_routes()
