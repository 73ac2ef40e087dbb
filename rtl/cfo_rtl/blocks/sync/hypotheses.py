"""The matcher's choices: which hypotheses a job tries, and which of them is best."""

from enum import IntEnum
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.symbol_match import SymbolMatchPlan
from cfo_model.spec.blocks.symbol_search import SCORE
from cfo_rtl.pipeline import register
from cfo_rtl.ram import lookup


class Job(IntEnum):
    """The methods of the model's `Matcher`."""

    IDENTIFY = 0
    RIVAL = 1
    MEASURE = 2


def hypothesis_layout(plan: SymbolMatchPlan) -> data.StructLayout:
    """The model's `Hypothesis`. A code's number is its group above its position."""
    groups, positions = plan.codes.chips.shape[1:3] if plan.codes else (1, 1)
    assert positions & (positions - 1) == 0
    return data.StructLayout(
        {
            "sequence": range(len(plan.alternatives)),
            "cfo_word": signed(plan.cfo_word.width),
            "delay": range(-plan.max_delay - 1, plan.max_delay + 1),
            "layout": range(len(plan.codes.distances) if plan.codes else 1),
            "position": range(positions),
            "group": range(groups),
        }
    )


def cell_layout(plan: SymbolMatchPlan) -> data.StructLayout:
    """A restriction to one cell."""
    members = hypothesis_layout(plan).members
    return data.StructLayout(
        {"restricted": 1} | {name: members[name] for name in ("sequence", "group")}
    )


class Hypotheses(wiring.Component):
    """After `start`, each `next` leads to a `trial` that is `ready`, or to `exhausted`.

    `offer` gives the trial's `score` and `code`, and moves on to its next layout. `allowed` tells
    whether the job may choose the code at `index`.

    Latency: variable; `ready` or `exhausted` ends each step.
    """

    def __init__(self, plan: SymbolMatchPlan) -> None:
        self._plan, guess = plan, hypothesis_layout(plan)
        code = guess["position"].width + guess["group"].width
        distances = plan.codes.distances if plan.codes else (0,)
        super().__init__(
            {name: In(1) for name in ("start", "next", "offer", "strong")}
            | {name: Out(1) for name in ("ready", "exhausted", "last_layout", "allowed", "found")}
            | {
                "job": In(Job),
                "guess": In(guess),
                "cell": In(cell_layout(plan)),
                "score": In(SCORE.width),
                "code": In(code),
                "index": In(code),
                "trial": Out(guess),
                "distance": Out(range(min(distances), max(distances) + 1)),
                "best": Out(guess),
                "best_score": Out(SCORE.width),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, guess, trial, cell = Module(), self._plan, self.guess, self.trial, self.cell
        identifies, measures = (register(m, self.job == job) for job in (Job.IDENTIFY, Job.MEASURE))
        longest = max(len(plan.alternatives), *map(len, plan.alternatives))
        entry, tests = Signal(range(longest + 1)), Signal(range(longest + 1))
        listed, sequence, step, delay = self._alternative(m, entry)
        word = register(m, guess.cfo_word + Mux(identifies, step, 0), name="word")
        in_range = register(m, (word <= plan.max_word) & (word >= -plan.max_word), name="in_range")
        limit = Mux(identifies, plan.tests, Mux(measures, 1, len(plan.alternatives)))

        with m.FSM(name="choice"):
            with m.State("IDLE"), m.If(self.next):
                m.next = "CHECK"
            with m.State("CHECK"):
                m.d.sync += [
                    entry.eq(entry + 1),
                    trial.sequence.eq(
                        Mux(identifies, sequence, Mux(measures, guess.sequence, entry))
                    ),
                    trial.cfo_word.eq(word),
                    trial.delay.eq(Mux(identifies, delay, guess.delay)),
                    trial.layout.eq(Mux(measures, guess.layout, 0)),
                ]
                with m.If((tests == limit) | identifies & ~listed):
                    m.d.comb += self.exhausted.eq(1)
                    m.next = "IDLE"
                with m.Elif(
                    ~identifies | in_range & (~cell.restricted | (sequence == cell.sequence))
                ):
                    m.d.comb += self.ready.eq(1)
                    m.d.sync += tests.eq(tests + 1)
                    m.next = "IDLE"
                with m.Else():
                    m.next = "READ"
            for state, then in [("READ", "ADD"), ("ADD", "COMPARE"), ("COMPARE", "CHECK")]:
                with m.State(state):
                    m.next = then

        distances = plan.codes.distances if plan.codes else (0,)
        m.d.comb += self.distance.eq(lookup(m, trial.layout, distances))
        m.d.comb += self.last_layout.eq(trial.layout == len(distances) - 1)
        takes_any = identifies & ~self.strong | measures
        with m.If(self.offer):
            m.d.sync += trial.layout.eq(trial.layout + ~measures)
            with m.If((self.score > self.best_score) | ~self.found & takes_any):
                m.d.sync += [self.best.eq(trial), self.best_score.eq(self.score), self.found.eq(1)]
                m.d.sync += Cat(self.best.position, self.best.group).eq(self.code)
        with m.If(self.start):
            m.d.sync += [entry.eq(0), tests.eq(0), self.found.eq(0), self.best_score.eq(plan.clear)]

        group = self.index[len(guess.position) :]
        with m.If(measures):
            m.d.comb += self.allowed.eq(self.index == Cat(guess.position, guess.group))
        with m.Elif(identifies):
            m.d.comb += self.allowed.eq(~cell.restricted | (group == cell.group))
        with m.Else():
            m.d.comb += self.allowed.eq((group != guess.group) | (trial.sequence != guess.sequence))
        return m

    def _alternative(self, m: Module, entry: Value) -> list[Value]:
        """Whether the guess's table has this entry, and its fields, a clock later."""
        rows = [(0, 0, 0, 0)] * (len(self._plan.alternatives) << len(entry))
        for sequence, table in enumerate(self._plan.alternatives):
            for n, other in enumerate(table):
                rows[sequence << len(entry) | n] = 1, other.sequence, other.cfo_word, other.delay
        index = Cat(entry, self.guess.sequence)
        return [
            register(m, lookup(m, index, column), name="listed")
            for column in zip(*rows, strict=True)
        ]
