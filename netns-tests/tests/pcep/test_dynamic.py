"""Dynamic candidate paths that are asked for with PCReq."""

from lab import configuration, plan
from lab.refusals import assert_ends
from labpce import Error, MetricType, Notification, Report, Request, build
from labpce.codes import SrPolicyFlag
from labpce.model import Affinities, Metric

STATELESS = build.open_message(build.capabilities(
    stateful=None, sr_policy=None, association_types=()))


def dynamic(options="", endpoint=plan.TAIL):
    return f"""policy gold {{
        color 100; endpoint {endpoint}; candidate computed {{ dynamic {{ {options} }} }}
    }}"""


def reason(daemon):
    return daemon.json("show", "policy")[0]["candidates"][0]["reason"]


def test_an_ipv4_head_end_asks_for_an_ipv6_path_from_its_tunnel_source(daemon, listen):
    def file(source):
        return configuration(f"tunnel-source {source}\n" + dynamic("request"), address=plan.PCE4
                             ).replace(f"headend {plan.HEAD}", f"headend {plan.HEAD4}")

    pce = listen(plan.PCE4, headend=plan.HEAD4)
    daemon.start(file(plan.HEAD))
    session = pce.establish()
    assert session.wait(Request).source == plan.HEAD

    daemon.reload(file(plan.HEAD_TO_TAIL))
    session.wait_lsp("gold-computed", lambda path: path.identifiers.sender == plan.HEAD_TO_TAIL)


def test_a_stateless_pce_is_asked_with_every_constraint(lab, daemon, pce):
    daemon.start(configuration(dynamic(
        "metric te; bound delay 5000; sid-depth 4; bandwidth 8M;"
        "exclude-any 0x1; include-any 0x6; include-all 0x8")))
    session = pce.establish(STATELESS, synchronise=False)
    request = session.wait(Request)
    assert (request.source, request.destination, request.pst) == (plan.HEAD, plan.TAIL, 3)
    assert (request.bandwidth, request.affinities) == (1e6, Affinities(1, 6, 8))
    assert sorted(request.metrics, key=lambda metric: metric.metric_type) == [
        Metric(MetricType.TE, 0), Metric(MetricType.SID_DEPTH, 4, bound=True),
        Metric(MetricType.DELAY, 5000, bound=True)]
    assert request.association is None

    session.reply(request, build.ero(*plan.VIA_NORTH) + build.ero(*plan.VIA_SOUTH))
    daemon.wait_log("gold-computed is active")
    assert [hop.segments for hop in lab.head.route(plan.TAIL).next_hops] == [plan.VIA_NORTH]
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)
    assert not session.pending(Report)


def test_with_stateful_off_even_a_stateful_pce_is_only_asked(lab, daemon, pce):
    daemon.start(configuration(dynamic(), pce="stateful off"))
    session = pce.establish(synchronise=False)
    assert session.open.stateful is None
    session.reply(session.wait(Request), plan.VIA_NORTH)
    daemon.wait_log("gold-computed is active")

    session.send(build.pcupd(session.change(1, 1, plan.VIA_SOUTH)))
    assert_ends(session, (19, 2))
    assert not session.pending(Report) and lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_the_sid_depth_never_exceeds_the_msd(connect):
    session = connect("max-sids 3\n" + dynamic("request; sid-depth 8"))
    expected = [Metric(MetricType.SID_DEPTH, 3, bound=True)]
    assert session.wait(Request).metrics == session.find("gold-computed").metrics == expected


def test_a_requested_path_is_reported_and_never_delegated(lab, connect):
    session = connect(dynamic("request", plan.TAIL4))
    request = session.wait(Request)
    assert request.destination == plan.TAIL4 and request.association.color == 100
    session.reply(request, build.multipath((1, plan.VIA_NORTH4), (2, plan.VIA_SOUTH4)))
    report = session.wait_lsp("gold-computed", lambda report: report.up)
    assert [path.sids for path in report.rros] == [plan.VIA_NORTH4, plan.VIA_SOUTH4]
    assert not report.delegated and not report.created
    assert lab.probe(plan.TAIL4).segments in (plan.VIA_NORTH4, plan.VIA_SOUTH4)


def test_no_path_is_explained_and_asked_again(lab, daemon, connect):
    session = connect(dynamic("request"))
    first = session.wait(Request)
    session.reply(first, None)
    second = session.wait(Request)
    assert second.request_id != first.request_id
    assert "found no path" in reason(daemon) and not lab.our_routes()

    session.reply(second, plan.VIA_SOUTH)
    session.wait_lsp("gold-computed", lambda report: report.up)
    assert lab.probe(plan.TAIL).took(plan.VIA_SOUTH)


def test_an_unanswered_request_is_cancelled_and_a_late_reply_refused(lab, connect):
    session = connect(dynamic("request"), pce="request-timeout 1")
    first = session.wait(Request)
    assert session.wait(Notification) == Notification((1, 1), [first.request_id])
    session.reply(first, plan.VIA_NORTH)
    assert session.wait(Error) == Error((8, 0), request_ids=[first.request_id])
    assert session.wait(Request).request_id != first.request_id
    assert not lab.our_routes()

    for _ in range(4):
        session.reply(first, plan.VIA_NORTH)
    assert_ends(session, reason=4)


def test_each_failure_moves_the_request_to_the_next_pce(lab, connect, listen):
    others = [listen(plan.PCE_B), listen(plan.PCE_C)]
    first = connect(dynamic("request") + f"""
        pce b {{ address {plan.PCE_B} }}; pce c {{ address {plan.PCE_C} }}""")
    request = first.wait(Request)
    second, third = (pce.establish() for pce in others)
    first.send(build.pcerr(build.rp(request.request_id), build.error_object(4, 4)))

    request = second.wait(Request)
    second.send(build.pcntf(build.rp(request.request_id), build.notification_object(1, 2)))
    third.reply(third.wait(Request), plan.VIA_SOUTH)
    first.wait_lsp("gold-computed", lambda report: report.up)
    assert lab.probe(plan.TAIL).took(plan.VIA_SOUTH)


def test_a_cancellation_that_only_a_pcc_may_send_is_ignored(connect):
    session = connect(dynamic("request"))
    request = session.wait(Request)
    session.send(build.pcntf(build.rp(request.request_id), build.notification_object(1, 1)))
    session.reply(request, plan.VIA_NORTH)
    session.wait_lsp("gold-computed", lambda report: report.up)
    assert not session.pending(Error)


def test_a_bad_reply_is_refused(lab, connect):
    candidates = "; ".join(f"candidate {name} {{ dynamic {{ request }} }}" for name in "abcd")
    session = connect(f"policy gold {{ color 100; endpoint {plan.TAIL}; {candidates} }}")
    for code, path in (((10, 40), [plan.NORTH_END] * 11), ((10, 42), [build.segment()]),
                       ((4, 4), [build.segment(nai=plan.NORTH)])):
        request = session.wait(Request)
        session.reply(request, path)
        assert session.wait(Error) == Error(code, request_ids=[request.request_id])

    session.send(build.pcrep(build.ero(*plan.VIA_NORTH)))
    assert session.wait(Error).code == (6, 1)
    request = session.wait(Request)
    session.send(build.pcrep(build.rp(request.request_id, pst=1), build.ero(*plan.VIA_NORTH)))
    assert_ends(session, (21, 2))
    assert not lab.our_routes()


def test_a_new_session_is_asked_without_the_old_ones_back_off(daemon, connect, pce):
    session = connect(dynamic("request"))
    session.reply(session.wait(Request), None)
    daemon.wait_log("found no path")
    session.close()
    daemon.wait_log("session down")
    assert "no PCE that will compute it is up" in reason(daemon)
    pce.establish().wait(Request)


def test_a_broken_path_and_new_constraints_are_asked_for_again(lab, daemon, connect):
    session = connect(dynamic("request"))
    session.reply(session.wait(Request), plan.VIA_NORTH)
    session.wait_lsp("gold-computed", lambda report: report.up)

    daemon.reload(configuration(dynamic("request; metric delay")))
    request = session.wait(Request)
    assert request.metrics == [Metric(MetricType.DELAY, 0)]
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)
    session.reply(request, plan.VIA_SOUTH)
    session.wait_lsp("gold-computed", lambda report: report.rro == plan.VIA_SOUTH)

    lab.head.ip(f"route del {plan.SOUTH_LOCATOR}")
    session.reply(session.wait(Request), plan.VIA_NORTH)
    session.wait_lsp("gold-computed", lambda report: report.rro == plan.VIA_NORTH)
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_no_request_goes_to_a_policy_pce_without_the_l_flag(daemon, pce):
    daemon.start(configuration(dynamic("request")))
    for flags in (sum(SrPolicyFlag) - SrPolicyFlag.STATELESS, None):
        session = pce.establish(build.open_message(build.capabilities(sr_policy=flags)))
        assert "no PCE that will compute it is up" in reason(daemon)
        session.settle()
        assert not session.pending(Request)
        session.close()
    pce.establish().wait(Request)


def test_a_request_names_the_path_that_was_reported(connect):
    """RFC 8231 §6.4. Without the association, nothing else tells these two apart."""
    session = connect("".join(
        f"policy p{color} {{ color {color}; endpoint {plan.TAIL}\n"
        "candidate asked { dynamic { request } } }\n" for color in (1, 2)),
        open_message=build.open_message(build.capabilities(sr_policy=None, association_types=())))
    asked = {session.wait(Request).plsp_id for _ in range(2)}
    assert asked == {path.plsp_id for path in session.paths()}


def test_a_reply_needs_the_p_flag_in_its_rp(connect):
    """RFC 5440 §7.4.1"""
    session = connect(f"policy own {{ color 1; endpoint {plan.TAIL}\n"
                      "candidate asked { dynamic { request } } }")
    request = session.wait(Request)
    session.send(build.pcrep(build.rp(request.request_id, processing=False),
                             build.ero(*plan.VIA_NORTH)))
    assert session.wait(Error).code == (10, 1)
