"""The measurements of a search, each made once, and the progress through them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from cfo_model.spec.design import Design
from cfo_tools.studies.devices import Device, costs_of
from cfo_tools.studies.loss import Experiment, Losses, losses
from cfo_tools.studies.recorded import Constraint, check
from cfo_tools.studies.workers import Workers
from cfo_tools.studies.worst_case import WorstCase

LONG = 20
"""A worst case or a synthesis counts as so many steps, and any other measurement as one."""


class Meter:
    """`advance` is told of each step, and `total` is the present estimate of them all."""

    def __init__(self, workers: Workers, device: Device, recordings: Sequence[Constraint]) -> None:
        self._workers, self._device, self._recordings = workers, device, recordings
        self.advance: Callable[[int], object] = lambda amount: None
        self._done = self._expected = self._later = 0
        self._known: dict[Any, Any] = {}
        self._worst_cases: dict[Experiment, WorstCase] = {}

    def total(self) -> int:
        return max(self._expected, self._done) + self._later

    def expect(self, steps: int, later: int | None = None) -> None:
        """So many steps are left in this stage, and so many come `later`."""
        self._expected, self._later = self._done + steps, self._later if later is None else later

    def losses(self, experiment: Experiment, designs: Sequence[Design]) -> list[Losses]:
        """The mean over offsets, on the search's trials."""
        tasks = [(experiment, design) for design in designs]
        return self._once("losses", tasks, lambda new: self._workers.map(losses, new))

    def checks(self, designs: Sequence[Design]) -> list[list[dict[str, Any]]]:
        """For each design, its result on each recording."""
        tasks = [(recording, design) for design in designs for recording in self._recordings]
        results = iter(self._once("check", tasks, lambda new: self._workers.map(check, new), 0))
        return [[next(results) for _ in self._recordings] for _ in designs]

    def costs(self, designs: Sequence[Design], *, synthesize: bool = False) -> list[dict[str, int]]:
        def run(new: list[Design]) -> Iterator[dict[str, int]]:
            return costs_of(self._workers, new, self._device, synthesize=synthesize)

        return self._once(("cost", synthesize), designs, run, LONG if synthesize else 1)

    def at_offsets(
        self,
        experiment: Experiment,
        precision: float,
        function: Callable[..., Any],
        *arguments: Any,
    ) -> Any:
        """`function(worst_case, *arguments)`, whose trials are spread over the workers."""
        if experiment not in self._worst_cases:
            trials = experiment.fresh_trials
            self._worst_cases[experiment] = WorstCase(experiment, precision, trials, self._map)
        worst_case = self._worst_cases[experiment]
        worst_case.precision = precision

        def run(new: list[Any]) -> Iterator[Any]:
            for task in new:
                yield self._workers.kept(
                    function, (precision, task), lambda: function(worst_case, *arguments)
                )

        return self._once(function, [(experiment, *arguments)], run, LONG)[0]

    def _map(self, function: Callable[[Any], Any], tasks: Iterable[Any]) -> Iterator[Any]:
        for result in self._workers.map(function, tasks, keep=False):
            self.advance(0)
            yield result

    def _once(
        self,
        kind: object,
        tasks: Sequence[Any],
        run: Callable[[list[Any]], Iterable[Any]],
        steps: int = 1,
    ) -> list[Any]:
        new = [task for task in dict.fromkeys(tasks) if (kind, task) not in self._known]
        for task, result in zip(new, run(new), strict=True):
            self._known[kind, task] = result
            self._done += steps
            self.advance(steps)
        return [self._known[kind, task] for task in tasks]
