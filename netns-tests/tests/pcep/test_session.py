"""The session: what the Open says, the state machine, the stream, and synchronisation."""

import time

from lab import configuration, plan
from lab.refusals import assert_ends, unchanged
from labpce import (
    Close, Error, Keepalive, MessageType, ObjectClass, Open, Report, State, TlvType, build, refused,
)
from labpce.codes import SrPolicyFlag, StatefulFlag

GOLD = {"color": 100, "endpoint": plan.TAIL}
EAGER = "reconnect-max 1"


def long_path(length):
    return ([plan.NORTH_END, plan.SOUTH_END] * length)[:length - 1] + [plan.TAIL_DT6]


def opening(*tlvs, **timers):
    return build.open_message(build.capabilities(srv6=False) + b"".join(tlvs), **timers)


def test_the_open_advertises_what_the_head_end_can_do(session):
    offer = session.open
    assert (offer.keepalive, offer.dead_timer) == (30, 120)
    assert offer.stateful == sum(StatefulFlag)
    assert offer.psts == [3] and offer.srv6 and offer.pcecc is None
    assert offer.max_sids == 10 and not offer.resolves_nai
    assert offer.association_types == [6, 2, 3] and offer.algorithms
    assert offer.sr_policy == sum(SrPolicyFlag) - SrPolicyFlag.EXPLICIT_NULL
    assert (offer.multipaths, offer.multipath_flags) == (32, 1)
    assert offer.speaker_id == plan.HEAD.encode()


def test_an_ipv4_session_carries_paths_of_both_families(lab, daemon, listen):
    pce = listen(plan.PCE4, headend=plan.HEAD4)
    daemon.start(configuration(address=plan.PCE4, pce=f"source-address {plan.HEAD4}"))
    session = pce.establish()
    assert session.peer_address == plan.HEAD4

    for endpoint, path, sender in ((plan.TAIL, plan.VIA_NORTH, plan.HEAD),
                                   (plan.TAIL4, plan.VIA_SOUTH4, plan.HEAD4)):
        report = session.create(endpoint, path, color=100, endpoint=endpoint)
        assert report.association.headend == plan.HEAD4
        assert report.identifiers.endpoint == endpoint
        assert report.identifiers.sender == sender
        assert lab.probe(endpoint).took(path)


def test_messages_may_be_split_and_merged_anywhere(lab, daemon, pce):
    daemon.start()
    session = pce.accept()
    ids = [session.next_srp_id() for _ in range(6)]
    requests = [build.pcinitiate(session.creation(
        srp_id, f"path {srp_id}", plan.VIA_NORTH, color=srp_id, endpoint=plan.TAIL))
        for srp_id in ids]

    def dribble(data, size):
        for start in range(0, len(data), size):
            session.send(data[start:start + size])
            time.sleep(0.002)

    dribble(build.open_message()[:-1], 3)
    session.send(build.open_message()[-1:], build.keepalive(), requests[0], requests[1][:2])
    session.report_for(ids[0])
    dribble(requests[1][2:], 1)
    dribble(build.keepalive().join(requests[2:]), 101)

    assert [session.report_for(srp_id).rro for srp_id in ids] == [plan.VIA_NORTH] * len(ids)
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_a_new_session_learns_every_path_and_then_the_end_marker(connect, pce):
    first = connect(f"""policy fixed {{
        color 7; endpoint {plan.TAIL}; candidate south {{ segments {' '.join(plan.VIA_SOUTH)} }}
    }}""")
    first.create("gold", plan.VIA_NORTH, **GOLD)
    first.create("broken", [plan.UNKNOWN_SID], color=200, endpoint=plan.TAIL)
    first.delete(first.create("gone", plan.VIA_NORTH, color=300, endpoint=plan.TAIL))
    first.close()

    second = pce.establish()
    *reports, marker = [event for event in second.events if isinstance(event, Report)]
    assert second.open.session_id == first.open.session_id + 1
    assert all(report.sync and report.srp_id == 0 for report in reports)
    assert (marker.plsp_id, marker.sync, marker.ero) == (0, False, [])
    assert {each.name: (each.state, each.created, each.delegated) for each in reports} == {
        "fixed-south": (State.ACTIVE, False, False),
        "gold": (State.ACTIVE, True, True),
        "broken": (State.DOWN, True, True),
    }
    for report in reports:
        known = first.find(report.name)
        assert (report.plsp_id, report.eros, report.rros, report.bindings, report.association) == (
            known.plsp_id, known.eros, known.rros, known.bindings, known.association)
    assert not second.update("gold", plan.VIA_SOUTH).sync


def test_keepalives_are_sent_and_silence_ends_the_session(lab, connect, pce):
    session = connect(pce="keepalive 1; dead-timer 9",
                      open_message=build.open_message(keepalive=1, dead_timer=3))
    assert (session.open.keepalive, session.open.dead_timer) == (1, 9)
    session.create("gold", plan.VIA_NORTH, **GOLD)
    session.stop_keepalives()
    session.wait(Keepalive)
    assert_ends(session, reason=2)

    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)
    assert pce.establish().find("gold").up


def test_timers_are_negotiated_in_both_directions(daemon, pce):
    daemon.start()
    session = pce.accept()
    session.wait(Open)
    session.send(build.open_message(keepalive=20, dead_timer=5))
    error = session.wait(Error)
    assert error.code == (1, 4) and error.proposal.dead_timer == 80

    session.send(build.pcerr(build.error_object(1, 4), build.open_object(keepalive=10)))
    second = session.wait(Open)
    assert (second.keepalive, second.dead_timer, second.max_sids) == (10, 40, 10)
    session.send(build.open_message(keepalive=20), build.keepalive())
    session.wait(Report)
    assert session.create("gold", plan.VIA_NORTH, **GOLD).up


def test_a_bad_open_gets_its_error_and_ends_the_connection(daemon, pce):
    cases = {
        "SRv6 without its sub-TLV": ((10, 34), opening(build.setup_types([3]))),
        "the sub-TLV without SRv6":
            ((21, 2), opening(build.setup_types([0], build.srv6_capability()))),
        "not an Open": ((1, 1), build.pcinitiate(build.srp(1), build.lsp(0))),
        "version 2": ((1, 8), build.message(MessageType.OPEN, build.open_object(), version=2)),
    }
    daemon.start(configuration(pce=EAGER))
    for label, (code, message) in cases.items():
        session = pce.accept()
        session.send(message)
        assert session.wait(Error).code == code, label
        session.wait_closed()
        assert not session.pending(Keepalive), label


def test_the_pces_srv6_flags_and_msds_are_ignored(connect):
    capability = build.srv6_capability(flags=0xFFFF, msds=[(44, 1), (99, 0), (41, 1)])
    session = connect(open_message=opening(build.setup_types([3], capability), build.tlv(999)))
    assert session.create("gold", long_path(4), **GOLD).rro == long_path(4)
    with refused(4, 4):
        session.update("gold", [build.segment(nai=plan.NORTH)])


def test_unknown_messages_are_refused_and_five_end_the_session(session):
    session.send(build.message(99), build.message(MessageType.PCREQ, build.rp(1)))
    assert [session.wait(Error).code for _ in range(2)] == [(2, 0)] * 2
    session.settle()
    session.send(build.message(99) * 3)
    assert_ends(session, (2, 0), reason=5)


def test_unknown_objects_and_tlvs_are_skipped(lab, session):
    report = session.create("gold", plan.VIA_NORTH, **GOLD, tlvs=build.tlv(999, b"odd"),
                            objects=build.obj(200, bytes(8)) + build.obj(6, object_type=9))
    assert report.up and lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_errors_and_notifications_are_logged_and_change_nothing(lab, daemon, session):
    session.create("gold", plan.VIA_NORTH, **GOLD)
    with unchanged(lab, daemon, session):
        session.send(build.pcerr(build.srp(1), build.error_object(20, 1)),
                     build.pcntf(build.notification_object(77, 1)))
    daemon.wait_log("PCErr 20/1")
    daemon.wait_log("PCNtf 77/1")


def test_a_malformed_message_closes_the_session_and_leaves_the_routes(lab, connect, pce):
    session = connect(pce=EAGER)
    path = session.create("gold", plan.VIA_NORTH, **GOLD)
    update = session.change(9, path, plan.VIA_SOUTH)
    for message in (
        build.pcupd(update, build.obj(ObjectClass.METRIC, bytes(8), length=64)),
        build.pcupd(session.change(9, path, plan.VIA_SOUTH,
                                   tlvs=build.tlv(TlvType.COLOR, length=40))),
        build.message(MessageType.PCUPD, length=3),
    ):
        session.send(message)
        assert_ends(session, reason=3)
        session = pce.establish()
        assert session.find("gold").rro == plan.VIA_NORTH
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_the_daemon_waits_for_a_pce_and_says_goodbye(daemon, listen):
    daemon.start(configuration(pce=EAGER))
    daemon.wait_log("refused")
    session = listen().establish()
    daemon.stop()
    assert session.wait(Close).reason == 1


def test_the_msd_follows_the_mtu_in_a_new_session(lab, session, pce):
    session.create("gold", long_path(10), **GOLD)
    assert lab.probe(plan.TAIL, size=1280).took(long_path(10))
    with refused(10, 40):
        session.update("gold", long_path(11))

    lab.head.ip("link set south mtu 1400")
    assert_ends(session, reason=1)
    session = pce.establish()
    assert session.open.max_sids == 4
    assert session.find("gold").rro == long_path(10)
    with refused(10, 40):
        session.update("gold", long_path(5))
    assert session.update("gold", long_path(4)).up


def test_max_sids_overrides_the_msd_and_a_reload_reopens(lab, daemon, connect, pce):
    session = connect("max-sids 2")
    assert session.open.max_sids == 2
    with refused(10, 40):
        session.create("gold", long_path(3), **GOLD)

    daemon.reload(configuration("max-sids 30"))
    assert_ends(session, reason=1)
    session = pce.establish()
    assert session.open.max_sids == 30
    session.create("gold", long_path(30), **GOLD)
    assert lab.probe(plan.TAIL).took(long_path(30))


def test_the_n_flag_follows_the_kernels_sids_unless_forced(lab, daemon, connect, pce):
    adjacency = [build.segment(nai=(plan.HEAD_TO_NORTH, plan.NORTH_TO_HEAD)), plan.TAIL_DT6]
    assert not connect().open.resolves_nai

    lab.add_head_sids()
    session = pce.establish()
    assert session.open.resolves_nai
    session.create("gold", adjacency, **GOLD)
    trace = lab.probe(plan.TAIL)
    assert trace.delivered and trace.way == "north"

    daemon.reload(configuration(pce="nai-resolution off"))
    session = pce.establish()
    assert not session.open.resolves_nai
    with refused(4, 4):
        session.update("gold", adjacency)


def test_the_n_flag_can_be_forced_on(connect):
    session = connect("nai-resolution on")
    assert session.open.resolves_nai
    with refused(10, 15):
        session.create("gold", [build.segment(nai=plan.NORTH)], **GOLD)


def test_srv6_must_be_advertised_by_both_sides(lab, daemon, connect, pce):
    session = connect(open_message=opening())
    with refused(19, 19):
        session.create("gold", plan.VIA_NORTH, **GOLD)

    daemon.reload(configuration(pce="srv6 off"))
    session = pce.establish()
    assert not session.open.srv6 and 3 not in session.open.psts
    with refused(19, 19):
        session.create("gold", plan.VIA_NORTH, **GOLD)
    assert not lab.our_routes()
