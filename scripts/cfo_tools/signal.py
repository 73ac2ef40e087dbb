"""A test recording, written to a file."""

from collections.abc import Iterable
from typing import Any

from cfo_model.designs import DesignLike, load_design
from cfo_model.recordings import Annotation, write_recording
from cfo_model.recordings.writer import written_files
from cfo_model.signals import Stream, make_recording
from cfo_model.signals.continuous import Reception
from cfo_model.signals.front_end import checked
from cfo_model.spec.errors import InputError
from cfo_model.spec.front_end import FrontEnd
from cfo_tools import files
from cfo_tools.chains import tools_of

CONTINUOUS = ("seconds", "cell_id", "duplex", "drift")
"""The conditions that only a continuous signal has."""


def signal(
    design: DesignLike,
    out: files.Name,
    *,
    seed: int = 1,
    force: bool = False,
    inputs: Iterable[files.Name] = (),
    front_end: FrontEnd | None = None,
    **conditions: Any,
) -> Stream | Reception:
    """Write bursts of the design's training to `out`, and return them with the truth about each.

    The name of `out` picks the format; SigMF holds the truth as annotations, and `front_end` as
    `ofdm_cfo:front_end`. `conditions` are those of `cfo_model.signals.make_recording`: `count`,
    `snr_db`, `cfo`, `channel`, `level` and others; for a continuous design, those of
    `make_signal`, with `count` in periods.
    `force` lets `out` replace a user's file, though never one of `inputs`.
    """
    design, inputs = load_design(design), list(inputs)
    for file in written_files(out):
        files.check_file(file, force=force, inputs=inputs)
    make = tools_of(design).signal
    if not make and (given := [name for name in CONTINUOUS if name in conditions]):
        raise InputError(f"{given[0]} is for a continuous design, and {design.name} is not one")
    front_end = checked(front_end, design.signal.sample_rate, design.signal.antennas)
    front_end = front_end.with_clock(conditions.pop("clock_ppm", None))
    stream = (make or make_recording)(design, seed, front_end=front_end, **conditions)
    about = [f"Simulated signal for {design.name}, seed {seed}", front_end.describe()]
    truth = zip(stream.starts.tolist(), stream.ends.tolist(), stream.cfo.tolist(), strict=True)
    with files.new_file(out, force=force, inputs=inputs) as made:
        write_recording(
            made,
            stream.samples,
            rate=design.signal.sample_rate,
            bits=design.signal.sample_width,
            iq_order=design.hardware.iq_order,
            description=", ".join(filter(None, about)),
            extras={"front_end": front_end.to_dict()} if front_end else None,
            annotations=(
                Annotation(start, end - start, f"{cfo * design.subcarrier_spacing:+.0f} Hz")
                for start, end, cfo in truth
            ),
        )
    return stream
