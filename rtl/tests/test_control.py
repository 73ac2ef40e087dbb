"""SymbiYosys proves the blocks that hold data, and refutes broken ones."""

import pytest

from cfo_rtl.formal.cases import CASES

MARKS = {"fifo-4": (), "corrector": pytest.mark.long}


def marked(name, *values):
    return pytest.param(name, *values, marks=MARKS.get(name, pytest.mark.slow))


@pytest.mark.parametrize("name", [marked(name) for name in CASES])
def test_rules_hold_by_induction(name):
    proof = CASES[name].prove()
    assert proof.verdict == "proved", proof.broken


@pytest.mark.parametrize(
    ("name", "fault"), [marked(name, fault) for name in CASES for fault in CASES[name].faults]
)
def test_a_broken_block_is_refuted(name, fault):
    proof = CASES[name].prove(fault)
    assert proof.verdict == "refuted"
    assert proof.broken
