"""Delegation: given, confirmed, returned, revoked and requested (RFC 8231 §5.7, RFC 8741)."""

from lab import configuration, plan
from lab.refusals import assert_refuses
from labpce import Error, MetricType, Request, State, build, refused
from labpce.codes import SrPolicyFlag
from labpce.model import Metric

PATH = "gold-computed"
SECOND = f"pce second {{ address {plan.PCE_B}; precedence 200 }}\n"
NO_REQUESTS = build.open_message(build.capabilities(
    sr_policy=sum(SrPolicyFlag) - SrPolicyFlag.STATELESS))


def gold(candidate="dynamic"):
    return f"""policy gold {{
        color 100; endpoint {plan.TAIL}
        candidate computed {{ preference 200; {candidate} }}
        candidate fixed {{ segments {' '.join(plan.VIA_SOUTH)} }}
    }}"""


def give_back(session, which):
    return session.update(which, [], delegate=False, pst=None)


def test_a_dynamic_path_is_delegated_with_its_constraints(lab, connect):
    session = connect(gold("dynamic { metric igp; bound hops 5; bandwidth 8k }"))
    report = session.find(PATH)
    assert report.delegated and not report.created and report.administrative
    assert (report.state, report.ero, report.bandwidth) == (State.DOWN, [], 1000)
    assert report.metrics == [Metric(MetricType.IGP, 0), Metric(MetricType.HOPS, 5, bound=True)]
    assert not session.find("gold-fixed").delegated
    assert lab.probe(plan.TAIL).took(plan.VIA_SOUTH)

    update = session.update(PATH, plan.VIA_NORTH)
    assert update.state == State.ACTIVE and update.metrics == report.metrics
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)

    assert not session.update(PATH, plan.VIA_NORTH, administrative=False).administrative
    assert lab.probe(plan.TAIL).took(plan.VIA_SOUTH)
    assert not session.pending(Request)


def test_an_empty_update_confirms_without_a_setup_type_and_is_no_path_with_one(lab, connect):
    session = connect(gold())
    session.update(PATH, plan.VIA_NORTH)
    report = session.update(PATH, [], pst=None)
    assert report.delegated and report.rro == plan.VIA_NORTH

    report = session.update(PATH, [])
    assert report.delegated and report.state == State.DOWN
    assert lab.probe(plan.TAIL).took(plan.VIA_SOUTH)


def test_the_operators_preference_and_shutdown_outrank_the_pces(daemon, connect):
    session = connect(gold("dynamic; shutdown"))
    own = session.find(PATH).association
    report = session.update(PATH, plan.VIA_NORTH, association=build.sr_policy(
        plan.HEAD, 100, plan.TAIL, discriminator=own.discriminator, originator=own.originator,
        origin=own.origin, preference=1))
    assert report.association == own
    assert (report.state, report.administrative, report.error_code) == (State.DOWN, False, 6)


def test_what_an_update_cannot_change_is_answered_with_lsp_error_4(connect):
    """RFC 8231 §5.8.3"""
    session = connect(gold(), open_message=NO_REQUESTS)
    own = session.find(PATH).association

    def identity(preference):
        return build.sr_policy(plan.HEAD, 100, plan.TAIL, discriminator=own.discriminator,
                               originator=own.originator, origin=own.origin, preference=preference)

    assert session.update(PATH, plan.VIA_NORTH, association=identity(200)).error_code is None
    assert session.update(PATH, plan.VIA_NORTH, association=identity(1)).error_code == 4
    assert session.update(PATH, plan.VIA_NORTH, tlvs=build.path_name("new")).error_code == 4
    report = session.update(PATH, plan.VIA_SOUTH, delegate=False)
    assert (report.delegated, report.rro, report.error_code) == (False, plan.VIA_NORTH, 4)


def test_report_configured_off_leaves_the_paths_that_can_be_delegated(daemon, connect):
    session = connect(gold(), pce="report-configured off")
    assert [report.name for report in session.paths()] == [PATH]
    with refused(19, 3):
        session.update(2, plan.VIA_NORTH)

    daemon.reload(configuration(gold("dynamic { request }"), pce="report-configured off"))
    session.wait_removed(PATH)
    assert not session.wait(Request).plsp_id and not session.paths()


def test_a_returned_path_stays_and_can_be_asked_for_again(lab, connect):
    session = connect(gold(), open_message=NO_REQUESTS)
    session.update(PATH, plan.VIA_NORTH)
    report = give_back(session, PATH)
    assert not report.delegated and report.rro == plan.VIA_NORTH
    with refused(19, 1):
        session.update(PATH, plan.VIA_SOUTH)
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)

    assert session.report_for(session.request_control(PATH)).delegated
    assert session.update(PATH, plan.VIA_SOUTH).rro == plan.VIA_SOUTH
    assert not session.report_for(session.request_control("gold-fixed")).delegated
    assert session.error_for(session.request_control(77)).code == (19, 3)


def test_a_returned_path_is_requested_instead(lab, connect):
    session = connect(gold())
    give_back(session, PATH)
    session.reply(session.wait(Request), plan.VIA_NORTH)
    assert not session.wait_lsp(PATH, lambda report: report.up).delegated
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_control_of_all_paths_can_be_requested(connect):
    session = connect(gold(), open_message=NO_REQUESTS)
    session.create("silver", plan.VIA_NORTH, color=200, endpoint=plan.TAIL)
    for name in (PATH, "silver"):
        give_back(session, name)
    session.request_control(0)
    session.settle()
    assert {each.name for each in session.paths() if each.delegated} == {PATH, "silver"}
    assert not session.pending(Error)


def test_the_c_flag_is_ignored_beside_the_d_flag(connect):
    session = connect(gold())
    srp_id = session.next_srp_id()
    session.send(build.pcupd(build.srp(srp_id, control=True),
                             build.lsp(session.find(PATH).plsp_id), build.ero(*plan.VIA_NORTH)))
    assert session.report_for(srp_id).rro == plan.VIA_NORTH


def test_one_pce_holds_a_path_until_it_returns_it(lab, daemon, connect, listen):
    second_pce = listen(plan.PCE_B)
    first = connect(SECOND + gold())
    second = second_pce.establish()
    made = first.create("silver", plan.VIA_NORTH, color=50, endpoint=plan.TAIL)
    assert not second.wait_lsp("silver").delegated and not second.find(PATH).delegated

    assert_refuses(lab, daemon, second, {
        "an update": ((19, 1), lambda n: build.pcupd(second.change(n, made, plan.VIA_SOUTH))),
        "a return": ((19, 1), lambda n: build.pcupd(second.change(n, made, [], delegate=False))),
        "a deletion": ((19, 1), lambda n: build.pcinitiate(second.deletion(n, made))),
        "an adoption": ((19, 1), lambda n: build.pcinitiate(build.srp(n), build.lsp(made.plsp_id))),
    })
    for name in (PATH, "silver"):
        assert not second.report_for(second.request_control(name)).delegated
        assert not give_back(first, name).delegated
        second.wait_lsp(name, lambda report: report.delegated)
    second.update("silver", plan.VIA_SOUTH)
    assert lab.probe(plan.TAIL).took(plan.VIA_SOUTH)


def test_a_preferred_pce_takes_configured_paths_but_not_initiated_ones(lab, daemon, listen):
    preferred_pce, second_pce = listen(), listen(plan.PCE_B)
    daemon.start(configuration(SECOND + gold()))
    second = second_pce.establish()
    second.update(PATH, plan.VIA_NORTH)
    second.create("silver", plan.VIA_SOUTH, color=200, endpoint=plan.TAIL)

    preferred = preferred_pce.establish()
    assert preferred.find(PATH).delegated and not preferred.find("silver").delegated
    second.wait_lsp(PATH, lambda report: not report.delegated)
    with refused(19, 1):
        second.update(PATH, plan.VIA_SOUTH)
    assert second.update("silver", plan.VIA_SOUTH).delegated
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)


def test_a_delegation_is_revoked_before_the_path_is_requested(daemon, connect):
    session = connect(gold())
    daemon.reload(configuration(gold("dynamic { request }")))
    request = session.wait(Request)
    before = session.events[:session.events.index(request)]
    assert not [each for each in before if getattr(each, "name", "") == PATH][-1].delegated
    with refused(19, 1):
        session.update(PATH, plan.VIA_NORTH)


def test_a_passive_pce_gets_reports_and_requests_but_no_delegation(connect):
    session = connect(gold(), open_message=build.open_message(build.capabilities(stateful=0)))
    session.reply(session.wait(Request), plan.VIA_NORTH)
    assert not session.wait_lsp(PATH, lambda report: report.up).delegated
