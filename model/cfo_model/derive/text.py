"""A derived design as TOML, with each key's meaning beside it."""

from textwrap import wrap
from typing import Any

import tomli_w

from cfo_model.derive.draft import Draft
from cfo_model.spec.chains.burst import BurstPlan
from cfo_model.spec.chains.continuous import ContinuousPlan
from cfo_model.spec.design import Design
from cfo_model.spec.keys import docs


def design_text(draft: Draft, design: Design) -> str:
    """The notes come first, and the samples last."""
    tables: dict[str, Any] = {k: v for k, v in draft.data.items() if isinstance(v, dict)}
    head = {k: v for k, v in draft.data.items() if k not in tables}
    pairs = tables.pop("training")["samples"]
    lines = _comment(_summary(design, len(pairs)))
    for note in [*draft.warnings, *draft.notes]:
        lines += _comment(f"{note[0].upper()}{note[1:]}.")
    lines.append(tomli_w.dumps(head))
    for name, table in tables.items():
        if name == "nodes":
            lines.append(tomli_w.dumps({name: table}))
            continue
        meanings = docs(getattr(design, name))
        lines.append(f"[{name}]")
        for key, value in table.items():
            lines += [*_comment(meanings[key]), tomli_w.dumps({key: value}).rstrip()]
        lines.append("")
    rows = (" ".join(f"{pair}," for pair in pairs[at : at + 4]) for at in range(0, len(pairs), 4))
    return "\n".join([*lines, "[training]", 'source = "samples"', "samples = [", *rows, "]", ""])


def _summary(design: Design, length: int) -> str:
    if isinstance(design.plan, ContinuousPlan):
        return (
            f"A core for a symbol of {length} samples that recurs every {design.plan.period}. It "
            f"reads offsets within ±{design.plan.synchronizer.cfo_range:g} subcarriers."
        )
    plan = BurstPlan.of(design)
    return (
        f"A core for a preamble of {length} samples. It reads offsets within "
        f"±{plan.estimator.cfo_range:g} subcarriers, from bursts {plan.spacing} or more samples "
        "apart."
    )


def _comment(text: str) -> list[str]:
    return wrap(text, 98, initial_indent="# ", subsequent_indent="# ")
