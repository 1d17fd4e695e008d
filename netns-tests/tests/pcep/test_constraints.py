"""Flex-Algo, association groups, and addresses to include or exclude."""

from lab import configuration, plan, wait_until
from lab.policies import GOLD, policy, shown_path
from labpce import Report, Request, build, refused
from labpce.codes import TlvType
from labpce.model import Affinities, Group

ABLE = build.open_message(build.capabilities(association_types=(2, 3, 6), algorithms=True))
FLAGS = TlvType.DISJOINTNESS_CONFIGURATION
NODE, STRICT = 0x02, 0x10
PATH = "gold-computed"
EVERYTHING = f"""flex-algo 128; disjoint-group 7 node strict; policy-group 9 source {plan.PCE}
    include-address {plan.NORTH} {plan.TAIL4}; exclude-address {plan.SOUTH}
    exclude-address link 2001:db8:19::/64"""


def dynamic(constraints):
    return policy("gold", f"candidate computed {{ dynamic {{ {constraints} }} }}")


def word(number):
    return number.to_bytes(4, "big")


def disjoint(number, *tlvs, flags=NODE, source="0.0.0.0", **options):
    return build.association(source, build.tlv(FLAGS, word(flags)), *tlvs, association_type=2,
                             association_id=number, **options)


def assert_has_everything(lsp):
    assert lsp.affinities == Affinities(0, 0, 0, algorithm=128, strict_algorithm=True)
    assert lsp.groups == [Group(2, 7, "0.0.0.0", {FLAGS: word(NODE | STRICT)}),
                          Group(3, 9, plan.PCE)]
    assert lsp.included == [f"{plan.NORTH}/128", f"{plan.TAIL4}/32"]
    assert lsp.excluded == [(f"{plan.SOUTH}/128", 1), ("2001:db8:19::/64", 0)]


def test_a_request_has_every_constraint(lab, connect):
    session = connect(dynamic(f"request; {EVERYTHING}"), open_message=ABLE)
    request = session.wait(Request)
    assert_has_everything(request)
    session.reply(request, build.ero(*(build.segment(sid, algorithm=128)
                                       for sid in plan.VIA_NORTH)))
    wait_until(lambda: lab.probe(plan.TAIL).took(plan.VIA_NORTH), "the path")


def test_a_delegated_path_keeps_its_configured_groups_until_a_reload(daemon, connect):
    session = connect(dynamic(EVERYTHING), open_message=ABLE)
    assert_has_everything(session.wait_lsp(PATH, lambda path: path.delegated))

    status = build.tlv(TlvType.DISJOINTNESS_STATUS, word(NODE))
    assert_has_everything(session.update(PATH, plan.VIA_NORTH,
                                         association=disjoint(7, status, flags=NODE | STRICT)))
    assert "disjoint 7 of 0.0.0.0: node strict; achieved: node" in daemon.text(
        "show", "policy", "gold")
    for association in (disjoint(7), disjoint(7, remove=True)):
        with refused(26, 5):
            session.update(PATH, plan.VIA_SOUTH, association=association)

    session.skip()
    daemon.reload(configuration(dynamic("disjoint-group 8 link")))
    assert [(group.association_id, group.remove) for group in session.wait(Report).groups] == [
        (7, True), (9, True), (8, False)]
    assert [group.association_id for group in session.update(PATH, plan.VIA_SOUTH).groups] == [8]


def test_a_pce_that_lacks_a_capability_gets_only_what_can_do_without(daemon, connect):
    session = connect(dynamic("flex-algo 128 fallback; disjoint-group 7 node"), pce="strict")
    path = session.wait_lsp(PATH, lambda path: path.delegated)
    assert not path.groups and path.affinities.algorithm is None
    assert "does not advertise" in shown_path(daemon, PATH)["unsent"]

    for constraint in ("flex-algo 128", "disjoint-group 7 node strict", "policy-group 9"):
        daemon.reload(configuration(dynamic(constraint), pce="strict"))
        session.wait_lsp(PATH, lambda path: not path.delegated)
        assert "PCE main does not advertise" in shown_path(daemon, PATH)["reason"]
    assert not session.pending(Request)
    with refused(19, 33):
        session.create("red", [build.segment(plan.TAIL_DT6, algorithm=128)], **GOLD)

    association = session.create("red", plan.VIA_NORTH, objects=disjoint(1), **GOLD).groups
    assert association == [Group(2, 1, "0.0.0.0", {FLAGS: word(NODE)})]


def test_a_pces_groups_and_algorithm_are_reported_and_outlast_a_restart(lab, daemon, pce, connect):
    session = connect(open_message=ABLE)
    parameters = {TlvType.POLICY_PARAMETERS: b"GOLD!"}
    objects = (disjoint(1, build.tlv(TlvType.EXTENDED_ASSOCIATION_ID, b"east"), source=plan.PCE)
               + build.association(plan.PCE4, build.tlv(TlvType.POLICY_PARAMETERS, b"GOLD!"),
                                   association_type=3, association_id=2)
               + build.lspa(0, 0, 0, build.tlv(TlvType.SR_ALGORITHM, word(129))))
    segments = [build.segment(plan.NORTH_END, algorithm=129), plan.TAIL_DT6]
    made = session.create("gold", segments, objects=objects, **GOLD)
    assert lab.probe(plan.TAIL).took(plan.VIA_NORTH)

    daemon.restart()
    session = pce.establish(ABLE)
    for path in (made, session.wait_lsp("gold", lambda path: path.delegated)):
        assert path.groups == [
            Group(2, 1, plan.PCE, {TlvType.EXTENDED_ASSOCIATION_ID: b"east", FLAGS: word(NODE)}),
            Group(3, 2, plan.PCE4, parameters)]
        assert path.affinities.algorithm == 129
        assert [segment.algorithm for segment in path.eros[0].segments] == [129, None]

    for error, association in (
            ((26, 4), disjoint(1, source=plan.PCE, remove=True)),
            ((26, 3), disjoint(3) + disjoint(4) + disjoint(5)),
            ((26, 7), disjoint(3, build.tlv(TlvType.EXTENDED_ASSOCIATION_ID, bytes(200)))),
            ((6, 15), build.association(plan.PCE, association_type=2))):
        with refused(*error):
            session.update("gold", plan.VIA_SOUTH, association=association)
    left = session.update("gold", plan.VIA_SOUTH,
                          association=disjoint(0xffff, source=plan.PCE, remove=True))
    assert [(group.association_id, group.remove) for group in left.groups] == [
        (1, True), (2, False)]
