"""PCInitiate and PCUpd that succeed, and what the reports then say."""

from lab import plan
from lab.policies import candidate, policy
from labpce import Behavior, Report, State, build, refused
from labpce.model import Affinities, Metric, Segment

GOLD = {"color": 100, "endpoint": plan.TAIL}
ADJACENCY = (plan.NORTH_TO_TAIL, plan.TAIL_TO_NORTH)
LINK = (plan.SOUTH, 7, plan.TAIL, 8)
STRUCTURE = (32, 16, 80, 0)
SIDS = f"""
sid {plan.NORTH_END} node {plan.NORTH}
sid {plan.NORTH_END_X} adjacency {plan.NORTH_TO_TAIL} {plan.TAIL_TO_NORTH}
sid {plan.SOUTH_END_X} adjacency {plan.SOUTH} interface 7 {plan.TAIL} interface 8
"""


def test_a_path_is_created_changed_and_deleted(lab, session):
    created = session.create("gold", plan.VIA_NORTH, **GOLD)
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)
    assert created.plsp_id and created.name == "gold" and created.pst == 3
    assert created.state == State.ACTIVE and created.error_code is None
    assert created.created and created.delegated and created.administrative
    assert not created.sync and not created.removed
    assert created.ero == created.rro == plan.VIA_NORTH
    assert (created.identifiers.sender, created.identifiers.endpoint) == (plan.HEAD, plan.TAIL)

    changed = session.update("gold", plan.VIA_SOUTH)
    assert lab.probe(plan.TAIL).took(plan.VIA_SOUTH)
    assert changed.ero == changed.rro == plan.VIA_SOUTH
    assert changed.created and changed.plsp_id == created.plsp_id
    assert session.update("gold", plan.VIA_SOUTH).rro == plan.VIA_SOUTH

    deleted = session.delete("gold")
    assert lab.probe(plan.TAIL).took([]) and not lab.our_routes()
    assert deleted.removed and deleted.srp_remove and deleted.created
    assert deleted.state == State.DOWN and not deleted.rros
    assert session.create("gold", plan.VIA_NORTH, **GOLD).plsp_id != created.plsp_id


def test_each_request_of_a_message_gets_its_own_answer(lab, session):
    old = session.create("old", plan.VIA_SOUTH, **GOLD)
    ids = [session.next_srp_id() for _ in range(8)]
    session.send(build.pcinitiate(
        session.deletion(ids[0], old),
        session.creation(ids[1], "old", plan.VIA_NORTH, **GOLD),
        session.creation(ids[2], "old", plan.VIA_NORTH, color=2, endpoint=plan.TAIL),
        session.creation(ids[3], "four", plan.VIA_NORTH4, color=1, endpoint=plan.TAIL4)))
    assert session.report_for(ids[0]).removed
    six, four = session.report_for(ids[1]), session.report_for(ids[3])
    assert session.error_for(ids[2]).code == (23, 1)
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH) and lab.probe(plan.TAIL4).took(plan.VIA_NORTH4)

    session.send(build.pcupd(
        session.change(ids[4], six, [plan.NORTH_END_X, plan.TAIL_DT6]),
        session.change(ids[5], four, [build.segment()]),
        session.change(ids[6], four, plan.VIA_SOUTH4),
        session.change(ids[7], six, plan.VIA_SOUTH)))
    assert session.error_for(ids[5]).code == (10, 42)
    assert [session.report_for(ids[n]).plsp_id for n in (4, 6, 7)] == [
        six.plsp_id, four.plsp_id, six.plsp_id]
    assert lab.probe(plan.TAIL).took(plan.VIA_SOUTH) and lab.probe(plan.TAIL4).took(plan.VIA_SOUTH4)


def test_delete_all_takes_only_what_this_pce_made(lab, connect, listen):
    other_pce = listen(plan.PCE_B)
    session = connect(f"""
        pce other {{ address {plan.PCE_B} }}
        policy own {{ color 9; endpoint {plan.TAIL}; candidate computed {{ dynamic }} }}""")
    other = other_pce.establish()
    other.create("theirs", plan.VIA_SOUTH, color=50, endpoint=plan.TAIL)
    for color in (1, 2, 3):
        session.create(f"mine {color}", plan.VIA_NORTH, color=color, endpoint=plan.TAIL)

    srp_id = session.delete(0).srp_id
    session.settle()
    answers = [each for each in session.events if getattr(each, "srp_id", 0) == srp_id]
    assert [(each.name, each.removed, each.srp_remove) for each in answers] == [
        (f"mine {color}", True, True) for color in (1, 2, 3)]
    assert {each.name for each in session.paths()} == {"theirs", "own-computed"}
    other.wait_removed("mine 3")
    assert lab.probe(plan.TAIL).took(plan.VIA_SOUTH)
    assert session.delete(0).plsp_id == 0


def test_every_form_of_segment_is_followed_and_repeated(lab, connect):
    forms = [(plan.NORTH_END, Segment(plan.NORTH_END)),
             (plan.NORTH_END, Segment(plan.NORTH_END, behavior=1, loose=True, verify=True)),
             (plan.NORTH_END, Segment(plan.NORTH_END, behavior=0xFFFF, structure=STRUCTURE))]
    for sid, nai in ((plan.NORTH_END, plan.NORTH), (plan.NORTH_END_X, ADJACENCY),
                     (plan.SOUTH_END_X, LINK)):
        forms += [(sid, Segment(sid, nai)), (sid, Segment(None, nai, loose=True)),
                  (sid, Segment(sid, nai, behavior=0x7000, structure=STRUCTURE, verify=True))]

    session = connect(SIDS)
    session.create("gold", plan.VIA_SOUTH, **GOLD)
    for sid, form in forms:
        report = session.update("gold", [build.segment(**vars(form)), plan.TAIL_DT6])
        form.behavior = form.behavior or Behavior.OPAQUE
        assert report.eros[0].segments[0] == form
        assert report.rros[0].segments[0] == Segment(sid, form.nai, form.behavior, form.structure)
        assert lab.probe(plan.TAIL).took([sid, plan.TAIL_DT6]), form


def test_reserved_bits_are_ignored_and_sent_as_zero(lab, session):
    hop = bytearray(build.segment(plan.NORTH_END, structure=STRUCTURE, flags=0xFF6))
    hop[4:6], hop[-4:] = b"\xff" * 2, b"\xff" * 4
    report = session.create("gold", [bytes(hop), plan.TAIL_DT6], **GOLD)
    assert report.eros[0].segments[0].structure == STRUCTURE
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_the_rro_is_what_the_header_holds(lab, connect):
    lab.add_head_sids()
    report = connect().create("gold", [plan.HEAD_END, *plan.VIA_NORTH], **GOLD)
    assert report.ero == [plan.HEAD_END, *plan.VIA_NORTH]
    assert report.rro == plan.VIA_NORTH
    assert lab.probe(plan.TAIL).took(report.rro)


def test_a_standby_path_is_up_without_an_rro(session):
    session.create("second", plan.VIA_SOUTH, **GOLD, preference=1)
    session.create("first", plan.VIA_NORTH, **GOLD, preference=2)
    standby = session.wait_lsp("second", lambda report: report.state == State.UP)
    assert standby.ero == plan.VIA_SOUTH and not standby.rros and standby.error_code is None


def test_a_failed_verification_is_reported_and_follows_the_routes(lab, session):
    path = [plan.NORTH_END, build.segment(plan.UNKNOWN_SID, verify=True)]
    report = session.create("gold", path, **GOLD)
    assert (report.state, report.error_code, report.rros) == (State.DOWN, 10, [])
    assert not lab.our_routes()

    lab.head.ip(f"route add {plan.UNKNOWN_SID} via {plan.NORTH_TO_HEAD}")
    report = session.wait_lsp("gold", lambda report: report.up)
    assert (report.srp_id, report.pst, report.error_code) == (0, 3, None)
    assert lab.head.route(plan.TAIL).segments == report.rro == [plan.NORTH_END, plan.UNKNOWN_SID]

    lab.head.ip(f"route del {plan.UNKNOWN_SID}")
    assert session.wait_lsp("gold", lambda report: not report.up).error_code == 10
    assert not lab.our_routes()
    assert session.update("gold", [plan.NORTH_END, plan.UNKNOWN_SID]).up


def test_an_empty_ero_makes_a_path_that_is_down(lab, session):
    report = session.create("gold", [], **GOLD)
    assert (report.state, report.ero, report.error_code) == (State.DOWN, [], None)
    assert session.update("gold", plan.VIA_NORTH).up
    assert not session.update("gold", []).up
    assert not lab.our_routes()


def test_a_route_that_cannot_be_installed_is_an_internal_error(lab, daemon, session):
    rivals = [f"{plan.TAIL} via {plan.TAIL_TO_HEAD} metric {metric}" for metric in plan.METRICS]
    lab.head.ip(*(f"route add {rival}" for rival in rivals))
    report = session.create("gold", plan.VIA_NORTH, **GOLD)
    assert (report.state, report.error_code, report.rros) == (State.DOWN, 5, [])
    daemon.wait_log(f"path gold is down: .*{plan.TAIL}")

    lab.head.ip(*(f"route del {rival}" for rival in rivals))
    session.wait_lsp("gold", lambda report: report.state == State.ACTIVE)
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_the_attributes_of_a_request_are_repeated(session):
    attributes = build.lspa(1, 2, 4) + build.bandwidth(1000) + build.metric(2, 30, bound=True)
    report = session.create("gold", build.ero(*plan.VIA_NORTH) + attributes, **GOLD)
    assert (report.affinities, report.bandwidth) == (Affinities(1, 2, 4), 1000)
    assert report.metrics == [Metric(2, 30, bound=True)]


def test_a_symbolic_name_is_any_bytes(session):
    for number, name in enumerate((b"x", b"a\0b\n\xff", b"n" * 255), 1):
        report = session.create(name, plan.VIA_NORTH, color=number, endpoint=plan.TAIL)
        assert report.name.encode(errors="surrogateescape") == name


def test_the_a_flag_takes_a_path_out_of_service(lab, session):
    report = session.create("gold", plan.VIA_NORTH, **GOLD, administrative=False)
    assert (report.state, report.administrative, report.error_code) == (State.DOWN, False, 6)
    assert not lab.our_routes()

    assert session.update("gold", plan.VIA_NORTH).administrative
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)
    assert session.update("gold", plan.VIA_NORTH, administrative=False).ero == plan.VIA_NORTH
    assert not lab.our_routes()


def test_weighted_lists_are_installed_and_reported(lab, session):
    lists = build.multipath((3, plan.VIA_NORTH), (1, plan.VIA_SOUTH), (2, [plan.UNKNOWN_SID]))
    unused = (build.path_attributes(8, reverse=True) + build.ero(plan.HEAD_END)
              + build.path_attributes(9, build.multipath_backup(pure_backup=True))
              + build.ero(plan.TAIL_DT6))
    report = session.create("gold", lists + unused, **GOLD)
    working = [(1, 3, State.ACTIVE, plan.VIA_NORTH), (2, 1, State.ACTIVE, plan.VIA_SOUTH)]

    def described(paths):
        return [(path.path_id, path.weight, path.state, path.sids) for path in paths]

    assert described(report.eros) == [*working, (3, 2, State.DOWN, [plan.UNKNOWN_SID])]
    assert described(report.rros) == working
    assert report.error_code == 4  # for the two that were left out
    assert sorted((hop.weight, hop.segments) for hop in lab.head.route(plan.TAIL).next_hops) == [
        (1, plan.VIA_SOUTH), (3, plan.VIA_NORTH)]
    assert set(lab.spread(plan.TAIL, flows=60)) == {tuple(plan.VIA_NORTH), tuple(plan.VIA_SOUTH)}
    assert described(session.update("gold", plan.VIA_SOUTH).eros) == [
        (None, 1, None, plan.VIA_SOUTH)]


def test_a_pce_without_multipath_sees_one_working_list(session, pce):
    lists = build.multipath((1, [plan.UNKNOWN_SID]), (1, plan.VIA_SOUTH), (1, plan.VIA_NORTH))
    session.create("gold", lists, **GOLD)
    session.close()

    session = pce.establish(build.open_message(build.capabilities(multipaths=None)))
    report = session.wait(Report)
    assert [(path.path_id, path.sids) for path in report.eros + report.rros] == [
        (None, plan.VIA_SOUTH)] * 2
    with refused(10, 45):
        session.update("gold", lists)


def test_an_unknown_behavior_is_sent_as_opaque(connect):
    """RFC 9603 §4.3.1. IANA reserves 0."""
    report = connect(policy("own", candidate("north", plan.VIA_NORTH))).find("own-north")
    assert [each.behavior for path in report.eros + report.rros
            for each in path.segments] == [Behavior.OPAQUE] * 4


def test_unassigned_bits_of_a_request_are_not_repeated(session):
    flagged = bytearray(build.lspa())
    flagged[-2:] = b"\xff\xff"
    report = session.create("gold", build.ero(*plan.VIA_NORTH) + flagged, **GOLD)
    assert report.affinities == Affinities(0, 0, 0)  # The decoder refuses any such bit.

    outside = build.address(plan.NORTH_END) + b"\xff\xff\0\x0e" + bytes(4)
    with refused(32, 1) as errors:
        session.update("gold", plan.VIA_NORTH, tlvs=build.tlv(55, b"\3\x3f\xff\xff" + outside))
    assert errors[0].bindings[0].raw == b"\3\0\0\0" + outside.replace(b"\xff\xff", bytes(2))


def test_a_long_report_keeps_every_list_and_a_longer_path_is_refused(connect):
    """RFC 8231 §6.1: the intended path is required; the RRO is not."""
    def lists(length):
        return build.multipath(*((1, [plan.NORTH_END] * (length - 1) + [f"fc00:0:9::{n:x}"])
                                 for n in range(1, 33)))

    session = connect("max-sids 100")
    report = session.create("gold", lists(43), **GOLD)
    assert (len(report.eros), report.rros, report.error_code) == (32, [], None)
    with refused(10, 40):
        session.update("gold", lists(84))


def test_a_path_made_anew_under_an_orphans_name_is_what_was_asked_for(session):
    """RFC 8281 §5.3: the request's values, "and local values for unspecified parameters"."""
    def orphan(endpoint):
        named = build.sr_policy(plan.HEAD, 100, plan.TAIL, preference=7, candidate_name="old")
        old = session.create("gold", plan.VIA_NORTH, endpoint=endpoint, objects=named,
                             tlvs=build.invalidation() + build.binding("fc00:0:1:a::"))
        return session.update(old, [], delegate=False)

    for endpoint, same_lsp in ((plan.SOUTH, True), (plan.NORTH, False)):
        old = orphan(endpoint)
        session.create("gold", plan.VIA_SOUTH, endpoint=plan.SOUTH,
                       objects=build.sr_policy(plan.HEAD, 100, plan.TAIL))
        session.settle()
        new, = session.paths()
        assert (new.plsp_id == old.plsp_id) == same_lsp
        assert (new.identifiers.endpoint, new.drop_upon_invalid) == (plan.SOUTH, False)
        assert (new.association.preference, new.association.candidate_name) == (100, None)
        assert "fc00:0:1:a::" not in new.binding_sids
        session.delete(new)
