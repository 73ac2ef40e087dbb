"""The public functions of the stand-alone blocks. Each runs one stream from reset.

`samples` are complex values within ±1, an `Fxp`, or raw `IQ`. `design` is a preset, a file or a
`Design` of that kind. A `trace` counts overflows and can record every node.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cfo_model.chains.block import Block, Columns
from cfo_model.designs import DesignLike, load_design
from cfo_model.fxp import to_fxp, to_samples
from cfo_model.iq import IQ, Ints
from cfo_model.spec.chains.block import BlockPlan
from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_model.trace import Trace

Samples = IQ | ArrayLike


def fft(samples: Samples, design: DesignLike = "fft", *, trace: Trace | None = None) -> Any:
    """The bins as an `Fxp` of shape (frames, size).

    `samples` has that shape, or is one stream, whose last frame is padded with zeros.
    """
    design = _load(design, "fft")
    bins = _run(design, samples, trace)["bin"]
    return _fxp(design, bins.reshape(-1, design.estimator.size))


def cordic(samples: Samples, design: DesignLike = "cordic", *, trace: Trace | None = None) -> Any:
    """The angle of each sample in turns, as an `Fxp`."""
    design = _load(design, "cordic")
    return _fxp(design, _run(design, samples, trace)["angle"])


def nco(
    samples: Samples,
    step: ArrayLike,
    design: DesignLike = "nco",
    *,
    start: ArrayLike = False,
    trace: Trace | None = None,
) -> Any:
    """The samples derotated by `step` cycles per sample, as an `Fxp`.

    `step` is rounded to `phase_width` bits. It and `start`, which sets the phase to 0, are one
    value for all samples or one for each.
    """
    design = _load(design, "nco")
    cycles, half = _values(step), 1 << design.estimator.phase_width - 1
    if np.iscomplexobj(cycles) or not (abs(cycles) <= 0.5).all():
        raise InputError("step must be real and within ±0.5: it is in cycles per sample")
    raw = (np.rint(cycles * 2 * half).astype(np.int64) + half) % (2 * half) - half
    outputs = _run(design, samples, trace, step=raw, start=np.asarray(start, bool))
    return _fxp(design, outputs["mixed"])


def correlator(
    samples: Samples, design: DesignLike = "correlator", *, trace: Trace | None = None
) -> tuple[Any, Any]:
    """The correlation and the energy at each sample, each as an `Fxp`."""
    design = _load(design, "correlator")
    outputs = _run(design, samples, trace)
    return _fxp(design, outputs["correlation"]), _fxp(design, outputs["energy"], 1)


def argmax(
    samples: Samples, design: DesignLike = "argmax", *, trace: Trace | None = None
) -> tuple[Ints, Any]:
    """For each frame, the index of the greatest value, and that value as an `Fxp`.

    `samples` are as for `fft`, but real unless the design's `input` is `complex`.
    """
    design = _load(design, "argmax")
    outputs = _run(design, samples, trace)
    return outputs["index"], _fxp(design, outputs["best"])


def _load(design: DesignLike, kind: str) -> Design:
    design = load_design(design)
    if design.kind != kind:
        raise InputError(f"{kind}() needs a design of the kind {kind}; {design.name} is not one")
    return design


def _run(design: Design, samples: Samples, trace: Trace | None, **words: np.ndarray) -> Columns:
    plan = BlockPlan.of(design).datapath
    is_complex = plan.inputs[0].complex
    if not isinstance(samples, IQ):
        samples = _values(samples)
        samples = samples if is_complex else samples + 0j
    if len(samples.shape) > 1 and samples.shape[1:] not in [(1,), (plan.frame,)]:
        raise InputError(f"samples must be of shape (n,) or (n, {plan.frame}), not {samples.shape}")
    raw = to_samples(samples.reshape(-1), design.sample, 1)[:, 0]
    if not is_complex and raw.im.any():
        raise InputError(f'{design.name} takes real values; for complex ones set input = "complex"')
    if not (count := len(raw)):
        raise InputError("there are no samples")
    inputs = {"sample": raw if is_complex else raw.re, "last": np.arange(count) == count - 1}
    for name, values in {"user": np.array(0), **words}.items():
        if values.shape not in [(), (count,)]:
            raise InputError(f"{name} must be one value or {count}, not of shape {values.shape}")
        inputs[name] = np.broadcast_to(values, count)
    return Block(design, trace or Trace()).push(inputs)


def _values(values: Any) -> np.ndarray:
    return np.asarray(values.get_val() if hasattr(values, "get_val") else values)


def _fxp(design: Design, raw: Any, output: int = 0) -> Any:
    return to_fxp(raw, BlockPlan.of(design).datapath.outputs[output].format)
