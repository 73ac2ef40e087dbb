"""The model behind a line protocol, which the generated C API speaks."""

import re
from collections.abc import Iterable, Iterator

from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError
from cfo_vectors.chains import cases_of
from cfo_vectors.stimulus import CHUNK, Stimulus
from cfo_vectors.words import buses

VERSION = 1
"""The version of the protocol."""

_HEX = re.compile("[0-9a-fA-F]+")


def pipe(design: Design, lines: Iterable[str]) -> Iterator[str]:
    """The greeting, then a reply to each empty line and to the end of the input.

    Nothing is written between those, so a client that only writes cannot block.
    """
    layout, cases = buses(design), cases_of(design)
    predictor, width = cases.predictor(design, None), layout.pop("input").width
    words: list[int] = []
    due: list[str] = []

    def run() -> None:
        given = predictor.push(Stimulus.of_words(design, words)) if words else {}
        for name, bus in layout.items():
            due.extend(f"{name} {word:0{-(-bus.width // 4)}x}\n" for word in given.get(name, ()))
        words.clear()

    yield f"ready {VERSION}"
    for number, line in enumerate(map(str.strip, lines), 1):
        if line == "reset":
            predictor, words, due = cases.predictor(design, None), [], []
        elif not line:
            run()
            yield "".join(due)
            due = []
        elif _HEX.fullmatch(line) and not int(line, 16) >> width:
            words.append(int(line, 16))
            if len(words) == CHUNK:
                run()
        else:
            raise InputError(f"line {number}: {line[:40]!r} is not a hex word of {width} bits")
    run()
    if due:
        yield "".join(due)
