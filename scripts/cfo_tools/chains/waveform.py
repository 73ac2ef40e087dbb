"""The content of a datasheet's timing diagram."""

from dataclasses import dataclass

_BEFORE, _AFTER = 1, 4
"""A panel shows this many clocks before an event, and from it on."""


@dataclass(frozen=True)
class Row:
    """One line of the diagram: a bit's level, or a bus's label, by clock."""

    name: str
    values: dict[int, int | str]
    is_bus: bool = False


@dataclass(frozen=True)
class Waveform:
    """The diagram shows the `rows` round each of the `events`, which are sentences by clock."""

    rows: list[Row]
    events: dict[int, str]

    @property
    def spans(self) -> list[range]:
        """The clocks of each panel. Panels that would touch are one."""
        spans: list[range] = []
        for clock in sorted(self.events):
            joins = spans and clock - _BEFORE <= spans[-1].stop
            spans.append(range(spans.pop().start if joins else clock - _BEFORE, clock + _AFTER))
        return spans
