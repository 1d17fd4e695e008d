"""Each row of the table in docs/forwarding.md, with a packet for each of its cells."""

import re
from pathlib import Path

import pytest

from lab import configuration, plan
from lab.policies import BINDING_SID, OTHER_BINDING_SID, candidate, fate, policy, steer, through
from lab.topology import local_sid

PAGE = (Path(__file__).parents[3] / "docs/forwarding.md").read_text()
TABLE = {cells[0]: cells[1:7] for line in re.search(r"^\| The list \|.*?\n\n", PAGE, re.M | re.S)[0]
         .splitlines()[2:-1] for cells in [line.strip("| ").split(" | ")]}

NEXT_CSID = "End flavors next-csid lblen 32 nflen 16"
IGP = [plan.NORTH_END, plan.TAIL_END]
LISTS = {
    "Ends in End.DT46": ([plan.NORTH_END, plan.TAIL_DT46], ""),
    "Ends in End.DT6": (plan.VIA_NORTH, ""),
    "Ends in End": (IGP, ""),
    "Ends in End, and a `sid` statement has the endpoint's End.DT46":
        (IGP, f"sid {plan.TAIL_DT46} node {plan.TAIL} behavior End.DT46"),
    "Is a uSID container that ends in uN": (["fc00:0:5:6::"], ""),
    "Is a uSID container that ends in uDT46": (["fc00:0:5:9:e000::"], ""),
    "Begins at the head-end's End.X": ([plan.HEAD_END_X_NORTH, plan.TAIL_DT46], ""),
    "Begins at the head-end's End.X with a link-local next hop":
        (["fc00:0:1::e7", plan.TAIL_DT46], ""),
    "Begins at a binding SID of the head-end":
        ([OTHER_BINDING_SID, plan.TAIL_DT46],
         policy("inner", candidate("a", plan.VIA_SOUTH, f"binding-sid {OTHER_BINDING_SID}"),
                "endpoint-route off", color=200)),
    "Passes another Linux router's End.X with a link-local next hop":
        (["fc00:0:5::e7", plan.TAIL_DT46], ""),
}


def add_sids(lab):
    lab.add_head_sids()
    for node, neighbor, device in ((lab.head, "north", "head"), (lab.north, "tail", "north")):
        lab.nodes[neighbor].ip(f"address add fe80::2/64 dev {device} nodad")
        node.ip(local_sid(f"fc00:0:{1 if node is lab.head else 5}::e7", "End.X nh6 fe80::2",
                          neighbor))
    for node, locator in ((lab.north, plan.NORTH_LOCATOR), (lab.south, plan.SOUTH_LOCATOR)):
        node.ip(local_sid(locator, NEXT_CSID, "tail") + " metric 1")
    lab.tail.ip(local_sid("fc00:0:9:e000::", "End.DT46 vrftable 100", "service"))


def test_the_table_has_these_rows():
    assert list(TABLE) == list(LISTS)


@pytest.mark.parametrize("row", LISTS)
def test_a_row_holds(lab, daemon, row):
    segments, statements = LISTS[row]
    add_sids(lab)
    daemon.start(configuration("\n".join([
        steer(plan.SERVER_NET), steer(plan.SERVER_NET4),
        steer(plan.SERVER_BLOCK, f"service-sid {plan.TAIL_DT46}"), statements,
        policy("gold", candidate("a", segments, f"binding-sid {BINDING_SID}"))]), address=None))

    seen = [fate(lab, plan.TAIL), fate(lab), fate(lab, plan.SERVER4), fate(lab, "2001:db8:900::1"),
            through(lab, BINDING_SID), fate(lab, source=lab.head)]
    assert [each if isinstance(each, str) else "yes" for each in seen] == TABLE[row]
