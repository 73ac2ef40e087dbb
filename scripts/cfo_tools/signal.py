"""A test recording, written to a file."""

from collections.abc import Iterable
from typing import Any

from cfo_model.designs import DesignLike, load_design
from cfo_model.recordings import Annotation, write_recording
from cfo_model.recordings.writer import written_files
from cfo_model.signals import Stream, make_recording
from cfo_tools import files


def signal(
    design: DesignLike,
    out: files.Name,
    *,
    seed: int = 1,
    force: bool = False,
    inputs: Iterable[files.Name] = (),
    **conditions: Any,
) -> Stream:
    """Write bursts of the design's training to `out`, and return them with the truth about each.

    The name of `out` picks the format; SigMF holds the truth as annotations. `conditions` are
    those of `cfo_model.signals.make_recording`: `count`, `snr_db`, `cfo`, `channel`, `level`
    and others. `force` lets `out` replace a user's file, though never one of `inputs`.
    """
    design, inputs = load_design(design), list(inputs)
    for file in written_files(out):
        files.check_file(file, force=force, inputs=inputs)
    stream = make_recording(design, seed, **conditions)
    truth = zip(stream.starts.tolist(), stream.ends.tolist(), stream.cfo.tolist(), strict=True)
    with files.new_file(out, force=force, inputs=inputs) as made:
        write_recording(
            made,
            stream.samples,
            rate=design.signal.sample_rate,
            bits=design.signal.sample_width,
            description=f"Simulated bursts for {design.name}, seed {seed}",
            annotations=(
                Annotation(start, end - start, f"{cfo * design.subcarrier_spacing:+.0f} Hz")
                for start, end, cfo in truth
            ),
        )
    return stream
