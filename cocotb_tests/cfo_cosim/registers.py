"""The directed test of a core's AXI4-Lite registers, from its plan's table alone."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cfo_cosim.script import ALL_BITS, ALL_BYTES, Script
from cfo_model.core import Controls
from cfo_model.spec.design import Design
from cfo_model.spec.ports import ADDRESS_WIDTH, Field
from cfo_model.spec.registers import Register
from cfo_vectors.stimulus import Predictor, Stimulus
from cfo_vectors.words import buses, unpack

_STICKY = "read, write 1 to clear"


def exercise(design: Design, stimulus: Stimulus, script: Script, seed: int) -> dict[str, int]:
    """Add the test to a script. Returns how many different values each register must give.

    It checks the reset values, each writable bit and byte strobe, and that no address has an alias.
    Then it sends `stimulus` under each setting of the controls, and reads the status after each.
    """
    rng, host = np.random.default_rng(seed), _Host(design, script)
    host.check("after reset")
    _write_every_address(host, rng)
    total: Counter[str] = Counter()
    for name, settings, controls in _settings(design, stimulus, rng):
        host.set(name, settings)
        predictor = Predictor(design, None, controls)
        script.stream(name, words := predictor.push(stimulus))
        results = len(words["results"])
        total.update(samples=len(stimulus), bursts=results, results=results)
        total.update(rejected=predictor.rejections.total())
        host.show(dict(total) | _status(design, words))
        host.check(f"after {name}")
        for register in host.table:
            for field in register.fields if register.access == _STICKY else ():
                host.write(f"clearing {field.name}", register.offset, _mask(field))
                host.read(f"after clearing {field.name}", register)
    return {
        register.name: len(host.seen[register.name])
        for register in host.table
        if register.access != "write 1 to trigger"
    }


class _Host:
    """Issues accesses, and keeps the value that each field must have: None if it is unknown."""

    def __init__(self, design: Design, script: Script) -> None:
        self.table, self._script = design.plan.registers, script
        self._fields: dict[str, int | None] = {
            field.name: unpack(field, register.reset)
            for register in self.table
            for field in register.fields
        }
        self.seen: dict[str, set[int]] = {register.name: set() for register in self.table}

    def write(self, name: str, address: int, value: int, strobes: int = ALL_BYTES) -> None:
        self._script.write(name, address, value, strobes)
        lanes = sum(0xFF << 8 * byte for byte in range(4) if strobes >> byte & 1)
        for register in (each for each in self.table if each.offset == address):
            old = self._word(register)[0]
            for field in register.fields:
                if register.access == "read, write":
                    self._fields[field.name] = unpack(field, old & ~lanes | value & lanes)
                elif register.access == _STICKY and value & lanes & _mask(field):
                    self._fields[field.name] = 0

    def set(self, name: str, settings: dict[str, int]) -> None:
        """Give the writable fields these values, and the others their reset values."""
        for register in (each for each in self.table if each.access == "read, write"):
            word = register.reset
            for field in (each for each in register.fields if each.name in settings):
                word = word & ~_mask(field) | settings[field.name] << field.low & _mask(field)
            self.write(f"setting {register.name} for {name}", register.offset, word)

    def show(self, values: dict[str, int | None]) -> None:
        self._fields |= values

    def read(self, when: str, register: Register) -> None:
        word, known = self._word(register)
        self._script.read(f"{register.name} {when}", register.offset, word, known)
        self.seen[register.name].add(word)

    def check(self, when: str) -> None:
        """Read every address."""
        by_address = {register.offset: register for register in self.table}
        for address in range(0, 1 << ADDRESS_WIDTH, 4):
            if address in by_address:
                self.read(when, by_address[address])
            else:
                self._script.read(f"unused address {address:#x} {when}", address, 0)

    def _word(self, register: Register) -> tuple[int, int]:
        word, known = 0, ALL_BITS
        for field in register.fields:
            if (value := self._fields[field.name]) is None:
                known &= ~_mask(field)
            else:
                word |= value << field.low & _mask(field)
        return word, known


def _write_every_address(host: _Host, rng: np.random.Generator) -> None:
    addresses = range(0, 1 << ADDRESS_WIDTH, 4)
    triggers = {each.offset for each in host.table if each.access == "write 1 to trigger"}
    rounds = [("ones", [ALL_BITS] * len(addresses)), ("zeros", [0] * len(addresses))]
    for name, values in [
        *rounds,
        ("random bits", rng.integers(ALL_BITS, size=len(addresses)).tolist()),
    ]:
        for address, value in zip(addresses, values, strict=True):
            if address not in triggers:
                host.write(f"writing {name} to {address:#x}", address, value)
                if value == ALL_BITS:
                    host.check(f"after writing ones to {address:#x}")
        host.check(f"after writing {name}")
    for register in (each for each in host.table if each.access == "read, write"):
        for value in (ALL_BITS, 0):
            host.write(f"presetting {register.name}", register.offset, ~value)
            for byte in rng.permutation(4).tolist():
                host.write(f"byte {byte} of {register.name}", register.offset, value, 1 << byte)
                host.read(f"after a write to byte {byte}", register)


def _settings(
    design: Design, stimulus: Stimulus, rng: np.random.Generator
) -> Iterator[tuple[str, dict[str, int], Controls]]:
    """Each has a name, the values of the fields, and the same for the model."""
    fields = {f.name: f for register in design.plan.registers for f in register.fields}
    yield "the default settings", {}, Controls()
    word = unpack(replace(fields["manual_word"], low=0), int(rng.integers(1 << 32)))
    yield "manual correction", {"manual": 1, "manual_word": word}, Controls(manual_word=word)
    yield "bypass", {"bypass": 1}, Controls(bypass=True)
    quality = buses(design)["results"]["quality"]
    results = Predictor(design).push(stimulus)["results"] if "min_quality" in fields else []
    if results:
        best = max(unpack(quality, result) for result in results)
        for least in (best, min(best + 1, (1 << quality.width) - 1)):
            yield f"min_quality {least}", {"min_quality": least}, Controls(min_quality=least)


def _status(design: Design, words: dict[str, list[int]]) -> dict[str, int | None]:
    """The read-only fields after a stream that began with the sticky bits clear."""
    layouts = buses(design)
    overflowed = any(
        unpack(layouts[name]["overflow"], word)
        for name in words
        if name != "input"
        for word in words[name]
    )
    shown: dict[str, int | None] = {"fresh": bool(words["results"]), "overflowed": overflowed}
    if design.plan.status:  # A lock's events are not all in the words.
        shown |= {"overflowed": overflowed or None, "lost": None, "locked": 0}
    for field in layouts["results"].fields if words["results"] else ():
        shown[f"last_{field.name.removeprefix('cfo_')}"] = unpack(field, words["results"][-1])
    return shown


def _mask(field: Field) -> int:
    return (1 << field.width) - 1 << field.low
