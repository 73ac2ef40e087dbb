"""The word lengths of a design that a study may vary: node widths, and keys marked `sweep`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from fnmatch import fnmatchcase

from cfo_model.spec.design import Design, full_name, table_classes
from cfo_model.spec.errors import InputError, suggest


@dataclass(frozen=True)
class Knob:
    """A node's path, or `table.key`, and the least value that it can take."""

    name: str
    least: int
    is_node: bool

    @property
    def setting(self) -> str:
        """Its name for `Design.replace`."""
        return f"nodes.{self.name}" if self.is_node else self.name

    def value(self, design: Design) -> int | None:
        """None if another knob has taken the node away, or the key is left to the plan."""
        if self.is_node:
            node = design.plan.nodes.get(self.name)
            return node.format.width if node else None
        table, _, key = self.name.partition(".")
        value = getattr(getattr(design, table), key)
        return design.estimator_plan.derived_keys.get(key) if value is None else value


def knobs_of(design: Design, locks: Iterable[str] = ()) -> list[Knob]:
    """Every knob but those that `locks` name; a lock may have `*` in it."""
    knobs = [
        Knob(path, 1 + node.format.signed, is_node=True)
        for path, node in design.plan.nodes.items()
        if node.role != "exact"
    ]
    for table, keys in table_classes(design.kind).items():
        # The corrector's table is its node `table_index`; one knob for it is enough.
        for field in fields(keys) if table != "corrector" else ():
            knob = Knob(f"{table}.{field.name}", field.metadata.get("low") or 1, is_node=False)
            if field.metadata.get("sweep") and knob.value(design) is not None:
                knobs.append(knob)
    locked = {knob for lock in locks for knob in matching(design, knobs, lock)}
    return [knob for knob in knobs if knob not in locked]


def matching(design: Design, knobs: Sequence[Knob], pattern: str) -> list[Knob]:
    """The knobs that a name stands for, spelled as `--set` spells it or with `*` in it."""
    found = [knob for knob in knobs if fnmatchcase(knob.name, pattern.removeprefix("nodes."))]
    if not found and "*" not in pattern:
        name = full_name(design.kind, pattern).replace("table_bits", "table_index")
        found = [knob for knob in knobs if name in (knob.setting, knob.name)]
    if not found:
        hint = suggest(pattern, [knob.name for knob in knobs])
        raise InputError(f"{pattern} names no word length of this design; {hint}")
    return found


def with_values(design: Design, values: Mapping[Knob, int]) -> Design:
    """The design with these values, but no node wider than the exact value that it holds."""
    design = design.replace({knob.setting: value for knob, value in values.items()})
    while padded := [
        node
        for node in design.plan.nodes.values()
        if node.shift < 0 and node.path in dict(design.nodes)
        if node.format.width + node.shift > node.format.signed
    ]:
        design = design.replace({f"nodes.{n.path}": n.format.width + n.shift for n in padded})
    return design


def try_with_values(design: Design, values: Mapping[Knob, int]) -> Design | None:
    """`with_values`, or None where the plan refuses."""
    try:
        return with_values(design, values)
    except InputError:
        return None


def capped(design: Design, knobs: Iterable[Knob], width: int) -> Design | None:
    """One width for every node that is wider, or None where the plan refuses."""
    wider = [knob for knob in knobs if knob.is_node and (knob.value(design) or 0) > width]
    return try_with_values(design, dict.fromkeys(wider, width))


def widened(design: Design, knobs: Iterable[Knob], bits: int) -> Design:
    """Up to `bits` more for each knob, in dataflow order, as far as the plan allows."""
    wide = design
    for knob in knobs:
        value = knob.value(design)
        for more in range(bits, 0, -1) if value and value == knob.value(wide) else ():
            if wider := try_with_values(wide, {knob: (value or 0) + more}):
                wide = wider if knob.value(wider) != value else wide
                break
    return wide


def tidied(design: Design) -> Design:
    """The design without the entries of `[nodes]` that change nothing."""
    for path, _ in design.nodes:
        try:
            plain = design.replace({f"nodes.{path}": None})
        except InputError:
            continue
        design = plain if plain.plan.nodes == design.plan.nodes else design
    return design
