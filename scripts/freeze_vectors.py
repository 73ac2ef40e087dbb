"""Freeze the hard cases of each hardware preset in golden_vectors/frozen/.

Run it only after changing a preset's bits on purpose. With no names it does every preset.
Where the vectors would run to megabytes, only the manifest is kept: the seed and the hashes.
"""

import argparse
import shutil
from pathlib import Path

from cfo_model.designs import load_design, presets
from cfo_vectors import hard_cases, make_vectors

FROZEN = Path(__file__).parents[1] / "golden_vectors" / "frozen"
SMALL = "gnuradio", "wifi-40", "wifi-p"
"""These leave out the near-threshold cases, which `wifi` has for their kind. So do the blocks and
the continuous cores, for which they run to megabytes."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", metavar="PRESET", nargs="*")
    names = parser.parse_args().names
    if unknown := set(names) - set(presets()):
        parser.error(f"there is no preset {min(unknown)}")
    for name in names or presets():
        design = load_design(name)
        if not design.float_only:
            has_margins = design.chain == "burst" and name not in SMALL
            vectors = make_vectors(design, hard_cases(design, margins=has_margins))
            shutil.rmtree(FROZEN / name, ignore_errors=True)
            vectors.write(FROZEN / name)
            for file in () if design.plan.is_brief else (FROZEN / name).glob("*.mem"):
                file.unlink()
            counts = (f"{len(words)} in {file}.mem" for file, words in vectors.words.items())
            print(f"{name}: {', '.join(counts)}")


if __name__ == "__main__":
    main()
