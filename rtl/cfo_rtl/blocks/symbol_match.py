"""The matcher: a state machine that takes a `VectorUnit` through the model's sums, one by one."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from itertools import accumulate
from typing import Any

from amaranth.hdl import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from cfo_model.spec.blocks.symbol_match import (
    CODE_GUARD,
    ENERGY_FLOOR,
    PATHS,
    PRODUCT,
    SymbolMatchPlan,
    log2_ceil,
)
from cfo_model.spec.blocks.symbol_search import SCORE
from cfo_rtl.blocks.sync.code_correlator import CodeCorrelator
from cfo_rtl.blocks.sync.hypotheses import Hypotheses, Job, hypothesis_layout
from cfo_rtl.blocks.sync.scorer import Scorer
from cfo_rtl.blocks.sync.vector_unit import Source, VectorUnit
from cfo_rtl.iq import IQ, flow, iq_layout
from cfo_rtl.pipeline import register, strobe
from cfo_rtl.ram import lookup

_TAPS = 2 * PATHS + 1


class Ranking(IntEnum):
    """What the scorer is given during a step."""

    NOTHING = 0
    PROFILE = 1
    CODE_PROFILE = 2
    CODES = 3


class Matcher(wiring.Component):
    """Does a job of the model's `Matcher` on the snapshot that begins at `base` of its ring.

    The request on `i`, and the restriction to a cell, must stay until `o` is valid. The result
    then stays until the next request. `found`, `best` and `faded` answer a search among
    hypotheses, and the other fields a measurement; `score` answers both.

    Latency: variable, by the job. The synchroniser's header bounds it.
    """

    def __init__(self, plan: SymbolMatchPlan, *, ring: int, code_lanes: int) -> None:
        self._plan = plan
        self._codes = CodeCorrelator(plan, code_lanes) if plan.codes else None
        sizes = {"profile": plan.delays, "halves": 4 * _TAPS, "code_profile": _TAPS}
        sizes |= dict.fromkeys(["channel", "bins", "weighted"], plan.carriers) | {"replica": 0}
        self._at = dict(zip(sizes, accumulate([0, *sizes.values()]), strict=False))
        passes = self._codes.rows if self._codes else 0
        rows = max(plan.delays, plan.size if plan.codes else 0, passes)
        self._unit = VectorUnit(plan, ring=ring, work=self._at["replica"], rows=rows)
        self._scorer = Scorer(plan, max(plan.delays, passes * code_lanes))
        self._choices = Hypotheses(plan)
        self._wanted = Signal(self._unit.command_layout)
        self._origin, self._ranking = Signal.like(self._wanted.a_address), Signal(Ranking)
        self._stepping, self._stepped = Signal(), Signal()
        self._first = Signal(range(ring), name="first", reset_less=True)
        self._path = Signal(range(plan.delays), name="path", reset_less=True)

        guess, most = hypothesis_layout(plan), plan.window + PATHS
        request = {"job": Job, "guess": guess, "strong": 1, "base": range(ring)}
        result = {"found": 1, "faded": 1, "best": guess, "score": SCORE.width}
        result |= {"timing": range(-most, most + 1)}
        result |= dict.fromkeys(["halves", "pair"], iq_layout(PRODUCT))
        super().__init__(
            {
                "write": In(self._unit.write.signature.flip()),
                "i": In(flow(data.StructLayout(request))),
                "o": Out(flow(data.StructLayout(result))),
                "cell": In(self._choices.cell.shape()),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, plan, choices, request = Module(), self._plan, self._choices, self.i.payload
        m.submodules.unit, m.submodules.scorer = self._unit, self._scorer
        m.submodules.choices = choices
        wiring.connect(m, wiring.flipped(self.write), self._unit.write)
        m.d.comb += [
            choices.start.eq(self.i.valid),
            choices.job.eq(request.job),
            choices.guess.eq(request.guess),
            choices.strong.eq(request.strong),
            choices.cell.eq(self.cell),
            choices.score.eq(self._scorer.score.payload),
            choices.code.eq(self._scorer.best),
            self.o.payload.found.eq(choices.found),
            self.o.payload.best.eq(choices.best),
            self.o.payload.score.eq(choices.best_score),
        ]
        self._connect(m)

        trial, at, first = choices.trial, self._at, self._first
        measures = request.job == Job.MEASURE
        earliest = register(m, request.base + trial.delay + (plan.before - plan.window - PATHS))
        second = register(m, first + choices.distance, name="second")
        symbol = lookup(m, trial.sequence, range(0, len(plan.replicas.re), plan.size))
        with m.FSM(name="step"):
            with m.State("IDLE"), m.If(self.i.valid):
                m.d.sync += self.o.payload.faded.eq(1)
                m.next = "LEVEL"
            with self._step(m, "LEVEL", plan.span, origin=request.base, levels=1):
                m.next = "CHOOSE"
            with m.State("CHOOSE"):
                m.d.comb += choices.next.eq(1)
                m.next = "CHOSEN"
            with m.State("CHOSEN"):
                with m.If(choices.exhausted):
                    m.next = "DONE"
                with m.Elif(choices.ready):
                    m.next = "REPLICA"
            rotation = {"a": Source.TABLE, "b": Source.TABLE, "each": 1, "inverse": 1}
            with self._step(m, "REPLICA", plan.size, 1, "replica", origin=symbol, **rotation):
                m.d.sync += first.eq(earliest)
                m.next = "PROFILE"
            with self._correlation(m, "PROFILE", first, plan.delays, "profile", Ranking.PROFILE):
                path = self._scorer.best - PATHS
                m.d.sync += [self._path.eq(path), first.eq(first + path)]
                m.d.sync += self.o.payload.timing.eq(path - plan.window)
                m.next = "ENERGY"
            with self._step(m, "ENERGY", plan.size, origin=first, a_address=PATHS):
                self._divide(m, plan.size, ENERGY_FLOOR)
                m.next = "SCORE"
            with m.State("SCORE"), m.If(self._scorer.score.valid):
                m.d.comb += choices.offer.eq(not plan.codes)
                with m.If(self._scorer.score.payload >= plan.faded):
                    m.d.sync += self.o.payload.faded.eq(0)
                with m.If(measures):
                    m.next = "FIRST_HALF"
                with m.Else():
                    m.next = "CHOOSE"
                    if plan.codes:
                        with m.If(self._scorer.score.payload >= plan.present):
                            m.next = "CHANNEL"
            self._halves(m, "", first, 0, "CHANNEL" if plan.codes else "HALVES")
            if plan.codes:
                self._code_steps(m, second, measures)
            count = 2 * _TAPS if plan.codes else _TAPS
            with self._product(m, "HALVES", at["halves"] + 2 * _TAPS, at["halves"], count):
                m.d.sync += self._keep(self.o.payload.halves)
                m.next = "DONE"
            with m.State("DONE"):
                m.d.comb += self.o.valid.eq(1)
                m.next = "IDLE"
        return m

    def _code_steps(self, m: Module, second: Value, measures: Value) -> None:
        """The states that read the secondary symbol, which begins at `second`."""
        plan, at, choices, codes = self._plan, self._at, self._choices, self._codes
        assert codes
        assert plan.codes
        size, carriers, work = plan.size, plan.carriers, Source.WORK
        paths = {"a": work, "origin": self._path, "b": Source.TABLE, "blanks": 1}
        with self._step(m, "CHANNEL", _TAPS, carriers, "channel", **paths):
            m.next = "BINS"
        with self._step(m, "BINS", size, carriers, "bins", origin=second, b=Source.TABLE):
            m.next = "WEIGHTED"
        both: dict[str, Any] = {
            "a": work,
            "a_address": at["bins"],
            "b": work,
            "b_address": at["channel"],
        }
        with self._step(m, "WEIGHTED", carriers, 1, "weighted", each=1, **both):
            m.next = "CODES"
        vector: dict[str, Any] = {"a": work, "a_address": at["weighted"], "ranking": Ranking.CODES}
        with self._step(m, "CODES", carriers, codes.rows, **vector):
            m.next = "CODE_ENERGY"
        with self._product(m, "CODE_ENERGY", at["weighted"], at["weighted"], carriers):
            self._divide(m, carriers, 1)
            m.next = "CODE_SCORE"
        with m.State("CODE_SCORE"), m.If(self._scorer.score.valid):
            m.d.comb += choices.offer.eq(1)
            with m.If(measures):
                m.next = "CODE_REPLICA"
            with m.Elif(choices.last_layout):
                m.next = "CHOOSE"
            with m.Else():
                m.next = "LAYOUT"
        with m.State("LAYOUT"):
            m.next = "BINS"
        tones = {"a": Source.CHIPS, "b": Source.TABLE, "inverse": 1, "synthesis": 1, "blanks": 1}
        with self._step(
            m, "CODE_REPLICA", carriers, size, "code_replica", target=at["replica"], **tones
        ):
            m.next = "CODE_PROFILE"
        with self._correlation(
            m, "CODE_PROFILE", second, _TAPS, "code_profile", Ranking.CODE_PROFILE
        ):
            timing = self.o.payload.timing
            m.d.sync += timing.eq(timing + self._scorer.best - PATHS)
            m.next = "PAIR"
        later, earlier = (at["code_profile"], self._path)[
            :: 1 if plan.codes.distances[0] > 0 else -1
        ]
        with self._product(m, "PAIR", later, earlier, _TAPS):
            m.d.sync += self._keep(self.o.payload.pair)
            m.next = "CODE_FIRST_HALF"
        self._halves(m, "CODE_", second, _TAPS, "HALVES")

    def _connect(self, m: Module) -> None:
        """Start the unit in each state that is a step, and feed the scorer."""
        plan, unit, scorer, codes = self._plan, self._unit, self._scorer, self._codes
        wanted, command, running = (
            register(m, self._wanted, name="wanted"),
            Signal.like(self._wanted),
            Signal(),
        )
        ranking, starts = register(m, self._ranking), self._stepping & ~running
        frequency = self._choices.trial.cfo_word
        if plan.codes:
            frequency = Mux(wanted.each, frequency, frequency + plan.codes.lowest * plan.spacing)
        m.d.sync += [command.eq(wanted), command.frequency.eq(frequency)]
        m.d.sync += command.a_address.eq(
            wanted.a_address + register(m, self._origin, name="origin")
        )
        m.d.comb += [unit.command.payload.eq(command), unit.command.valid.eq(strobe(m, starts, 2))]
        drain = max(unit.latency, codes.latency if codes else 0) + scorer.latency
        m.d.comb += self._stepped.eq(strobe(m, unit.issued, drain))
        m.d.sync += running.eq(self._stepping & ~self._stepped)

        m.d.comb += scorer.clear.eq(unit.command.valid & (ranking != Ranking.NOTHING))
        value = IQ.of(unit.result.payload).map(lambda part: part.shift_left(CODE_GUARD))
        m.d.comb += IQ.of(scorer.i.payload).eq(value)
        m.d.comb += scorer.i.valid.eq(unit.result.valid & (ranking != Ranking.NOTHING))
        inside = (scorer.index >= PATHS) & (scorer.index < plan.delays - PATHS)
        m.d.sync += scorer.allowed.eq(inside | (ranking == Ranking.CODE_PROFILE))
        if not codes:
            return
        m.submodules.codes = codes
        m.d.comb += [
            codes.sequence.eq(self._choices.trial.sequence),
            codes.term.eq(unit.term),
            codes.row.eq(unit.row),
            codes.row_ends.eq(unit.row_ends & (ranking == Ranking.CODES)),
            codes.word.eq(unit.a),
            codes.replays.eq(command.synthesis),
            codes.code.eq(scorer.best),
            unit.chip.eq(codes.chip),
            self._choices.index.eq(scorer.index),
        ]
        with m.If(ranking == Ranking.CODES):
            m.d.comb += [scorer.i.payload.eq(codes.o.payload), scorer.i.valid.eq(codes.o.valid)]
            m.d.sync += scorer.allowed.eq(self._choices.allowed)

    @contextmanager
    def _step(
        self, m: Module, state: str, terms: int, rows: int = 1, result: str = "", **fields: Any
    ) -> Iterator[None]:
        """A state that runs one command. The body takes effect when its results are complete."""
        if result:
            scale = self._unit.shifts.index(self._plan.results[result].shift)
            fields = {"stores": 1, "scale": scale, "target": self._at.get(result)} | fields
        with m.State(state):
            m.d.comb += [self._stepping.eq(1), self._origin.eq(fields.pop("origin", 0))]
            m.d.comb += self._ranking.eq(fields.pop("ranking", Ranking.NOTHING))
            fields |= {"last_term": terms - 1, "last_row": rows - 1}
            m.d.comb += [self._wanted[name].eq(value) for name, value in fields.items()]
            with m.If(self._stepped):
                yield

    def _correlation(
        self, m: Module, state: str, origin: Value, delays: int, result: str, ranking: Ranking
    ) -> Any:
        fields = {
            "slides": 1,
            "b": Source.WORK,
            "b_address": self._at["replica"],
            "ranking": ranking,
        }
        return self._step(m, state, self._plan.size, delays, result, origin=origin, **fields)

    def _halves(self, m: Module, prefix: str, origin: Value, slot: int, then: str) -> None:
        """Two states that correlate each half of the replica."""
        half, at = self._plan.size // 2, self._at
        states = [f"{prefix}FIRST_HALF", f"{prefix}SECOND_HALF", then]
        for n in range(2):
            fields = {
                "a_address": n * half,
                "b": Source.WORK,
                "b_address": at["replica"] + n * half,
            }
            fields |= {"target": at["halves"] + 2 * n * _TAPS + slot, "origin": origin, "slides": 1}
            with self._step(m, states[n], half, _TAPS, "halves", **fields):
                m.next = states[n + 1]

    def _product(self, m: Module, state: str, a: Any, b: Any, terms: int) -> Any:
        """A sum over two vectors of the work RAM."""
        return self._step(m, state, terms, a=Source.WORK, origin=a, b=Source.WORK, b_address=b)

    def _divide(self, m: Module, terms: int, floor: int) -> None:
        """Score the scorer's peak against the mean of the unit's sum."""
        energy, mean = self._scorer.energy, self._unit.total.re[log2_ceil(terms) :]
        m.d.comb += [energy.payload.eq(mean | floor), energy.valid.eq(1)]

    def _keep(self, field: Any) -> list[Any]:
        total = IQ.of(self._unit.total)
        return IQ.of(field).eq(total.map(lambda part: part.shift_right(self._plan.product_shift)))
