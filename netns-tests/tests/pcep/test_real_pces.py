"""What Pola and OpenDaylight sent in runs against srheadd, replayed; and Cisco's known habits."""

import json
from pathlib import Path

from lab import configuration, plan, wait_until
from lab.policies import candidate, fate, policy, steer
from labpce import Error, Keepalive, MessageType, Open, Report, Request, State, TlvType, build

NORTH, SOUTH = plan.VIA_NORTH, plan.VIA_SOUTH
RESERVE = steer(plan.SERVER_NET) + policy("gold", candidate("reserve", SOUTH, "preference 10"))


def capture(name):
    lines = (Path(__file__).parents[2] / "captures" / f"{name}.txt").read_text().splitlines()
    return {label: bytes.fromhex(data) for label, data in
            (line.split() for line in lines if line and not line.startswith("#"))}


POLA, OPENDAYLIGHT = capture("pola-1.3.0"), capture("opendaylight-0.23.1")


def ask(session, message):
    """Sends a captured request, and gives the report or the error that answers it."""
    srp_id = int.from_bytes(message[12:16], "big")
    session.skip()
    session.send(message)
    return session.wait(object, lambda event: srp_id in (
        event.srp_ids if isinstance(event, Error) else [getattr(event, "srp_id", 0)]))


def doctor_on_pces(daemon):
    return [(each["status"], f"{each['message']}: {each['fix']}") for each in
            json.loads(daemon.run("-j", "doctor", check=False).stdout) if each["check"] == "pce"]


def assert_pola_kept_the_stream(session):
    """It loses its place at any other message, and at one that does not arrive whole."""
    assert {type(event) for event in session.events} == {Open, Keepalive, Report}
    assert 1 <= session.open.keepalive <= 63 and len(session.open.msds) % 2 == 0
    assert not session.torn_messages


def test_pola_creates_changes_and_deletes_a_path_through_restarts(lab, daemon, connect, pce):
    def assert_takes(label, way):
        report = ask(session, POLA[label])
        assert (report.name, report.color, report.error_code) == ("gold", 100, None)
        assert report.rro == fate(lab, plan.TAIL) == way
        assert_pola_kept_the_stream(session)

    session = connect(open_message=POLA["open"])
    assert_takes("create-gold", NORTH)
    assert_takes("update-south", SOUTH)

    daemon.restart()
    session = pce.establish(POLA["open"])
    assert_takes("update-north-after-our-restart", NORTH)

    session.drop()
    session = pce.establish(POLA["open"])
    assert_takes("update-south-after-its-restart", SOUTH)
    assert ask(session, POLA["delete-gold"]).removed and not lab.our_routes()
    assert_pola_kept_the_stream(session)


def test_each_form_of_polas_segments_carries_packets(lab, connect):
    session = connect(open_message=POLA["open"])
    for form in ("bare", "nai", "struct", "adj"):
        report = ask(session, POLA[f"create-{form}"])
        assert report.rro == fate(lab, plan.TAIL) == report.ero, form
        session.delete(report)
    assert ask(session, POLA["create-too-long"]).code == (10, 40)


def test_pola_fills_in_a_dynamic_path(lab, connect):
    session = connect(policy("gold", "candidate a { dynamic }"), open_message=POLA["open"])
    assert ask(session, POLA["fill-in-dynamic"]).rro == fate(lab, plan.TAIL) == NORTH


def test_a_reserve_path_blocks_pola_until_it_is_kept_from_it(lab, daemon, connect, pce):
    session = connect(RESERVE, open_message=POLA["open"])
    assert ask(session, POLA["update-a-configured-path"]).code == (19, 1)
    session.drop()
    session = pce.establish(POLA["open"])
    (severity, advice), = doctor_on_pces(daemon)
    assert severity == "warning" and "19/1" in advice and "report-configured off" in advice

    daemon.reload(configuration(RESERVE, pce="report-configured off"))
    session = pce.establish(POLA["open"])
    assert not session.paths() and fate(lab) == SOUTH
    report = ask(session, POLA["create-gold"])
    assert report.rro == fate(lab) == NORTH
    session.delete(report)
    assert fate(lab) == SOUTH and not session.paths()
    assert_pola_kept_the_stream(session)


def test_opendaylight_creates_changes_and_deletes_a_path(lab, daemon, connect, pce):
    def assert_takes(label, way):
        report = ask(session, OPENDAYLIGHT[label])
        assert (report.name, report.association, report.error_code) == ("gold", None, None)
        assert report.rro == fate(lab, plan.TAIL) == way

    session = connect(open_message=OPENDAYLIGHT["open"])
    assert_takes("create-gold", NORTH)
    assert_takes("update-south", SOUTH)
    assert ask(session, OPENDAYLIGHT["update-unreachable"]).state == State.DOWN
    assert_takes("update-north", NORTH)
    daemon.run("steer", "add", plan.SERVER_NET, "color", 0, "endpoint", plan.TAIL)
    assert fate(lab) == NORTH

    daemon.restart()
    session = pce.establish(OPENDAYLIGHT["open"])
    assert_takes("update-south-after-our-restart", SOUTH)
    assert fate(lab) == SOUTH
    assert ask(session, OPENDAYLIGHT["delete-gold"]).removed and not lab.our_routes()


def test_each_form_of_opendaylights_segments_is_read_unless_strict(lab, daemon, connect):
    sids = f"sid {plan.NORTH_END} node {plan.NORTH}"
    session = connect(sids, open_message=OPENDAYLIGHT["open"])
    structure = (32, 16, 16, 0)
    for form, described in {
        "struct": (None, structure), "nai": (plan.NORTH, None), "naionly": (plan.NORTH, None),
        "naistruct": (plan.NORTH, structure), "bsid": (None, None), "bsidstruct": (None, None),
    }.items():
        report = ask(session, OPENDAYLIGHT[f"create-{form}"])
        first = report.eros[0].segments[0]
        assert (first.nai, first.structure) == described, form
        assert fate(lab, plan.TAIL) == NORTH, form
        assert lab.probe(via=[*report.binding_sids, plan.TAIL_DT6]).took(NORTH), form
        session.delete(report)
    assert ask(session, OPENDAYLIGHT["create-verify"]).error_code == 10
    assert ask(session, OPENDAYLIGHT["create-badbsid"]).code == (32, 1)

    daemon.reload(configuration(sids, pce="strict"))
    for form in ("gold", "nai"):
        assert ask(session, OPENDAYLIGHT[f"create-{form}"]).code == (10, 11)


def test_opendaylight_gets_the_reports_that_it_refused_again(lab, daemon, connect, pce):
    session = connect(RESERVE + policy("asked", "candidate a { dynamic { request } }", color=7),
                      open_message=OPENDAYLIGHT["open"])
    assert [report.color for report in session.paths()] == [100, 7]
    session.skip()
    session.send(OPENDAYLIGHT["refuse-a-report"] * 2)
    again = [session.wait(Report) for _ in range(2)]
    assert [(each.name, each.association) for each in again] == [
        ("gold-reserve", None), ("asked-a", None)]
    request = session.wait(Request)
    assert (request.plsp_id, request.association) == (again[1].plsp_id, None)
    assert "without the SR Policy association" in daemon.text("show", "pce")
    assert [severity for severity, _ in doctor_on_pces(daemon)] == ["note"]

    session.send(OPENDAYLIGHT["refuse-a-report"])
    wait_until(lambda: daemon.json("show", "pce")[0]["refused_reports"], "the refusal to count")
    (severity, advice), = doctor_on_pces(daemon)
    assert severity == "error" and "refuses our reports" in advice

    # A PCE of the draft makes the same Open.
    session.close()
    assert pce.establish(OPENDAYLIGHT["open"]).find("gold-reserve").color == 100


def test_doctor_does_not_blame_a_firewall_when_the_pce_hangs_up(daemon, session, pce):
    session.drop()
    pce.accept()
    wait_until(lambda: daemon.json("show", "pce")[0]["state"] == "open-wait", "the next attempt")
    (severity, advice), = doctor_on_pces(daemon)
    assert severity == "error" and "the PCE's log" in advice and "firewall" not in advice


def test_ciscos_open_objects_and_deletions_are_accepted(lab, connect):
    session = connect(open_message=build.open_message(
        build.tlv(TlvType.STATEFUL_PCE_CAPABILITY, b"\0\0\0\5") + build.sr_mpls_capability(msd=10)
        + build.srv6_capability() + build.tlv(TlvType.SPEAKER_ENTITY_ID, b"xtc", padding=b"\xff")))
    extras = (build.obj(36, bytes(4), processing=True) + build.obj(37, bytes(4), processing=True)
              + build.cisco_policy(100))
    path = session.create("gold", [], endpoint=plan.TAIL, objects=extras,
                          tlvs=build.tlv(65505, b"\1" * 6, padding=b"\xff"))
    assert path.state == State.DOWN
    session.update(path, plan.VIA_NORTH, objects=extras)
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)

    srp_id = session.next_srp_id()
    session.send(build.message(
        MessageType.PCINITIATE, build.srp(srp_id, remove=True, pst=1),
        build.lsp(path.plsp_id, delegate=False), build.ero(build.label_hop(16005)), extras))
    assert session.report_for(srp_id).removed and not session.pending(Error)
    assert not lab.our_routes()
