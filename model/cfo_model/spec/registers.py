"""The AXI4-Lite registers. The RTL, the C header and the datasheet all follow this table."""

from dataclasses import dataclass
from typing import Literal

from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.formats import Format
from cfo_model.spec.ports import REGISTER_WIDTH, Field

IDENTITY = 0x43464F01
"""The letters CFO, and the version of this table."""

Access = Literal["read", "read, write", "read, write 1 to clear"]


@dataclass(frozen=True)
class Register:
    """One word at the byte address `offset`. Bits outside its fields read as zero."""

    name: str
    offset: int
    access: Access
    fields: tuple[Field, ...]
    reset: int = 0


def burst_registers(cfo_word: Format, min_quality: int) -> tuple[Register, ...]:
    """Every register, by address. All burst cores have all, so one driver serves any of them."""

    def word(name: str, offset: int, doc: str, *, signed: bool = False, reset: int = 0) -> Register:
        field = Field(name, 0, REGISTER_WIDTH, signed, doc)
        return Register(name, offset, "read", (field,), reset)

    control = (
        Field("bypass", 0, 1, False, "Pass the samples on unchanged. Results still come."),
        Field("manual", 1, 1, False, "Derotate by manual_word instead of the estimate."),
    )
    threshold = Field(
        "min_quality", 0, QUALITY.width, False, "Reject estimates of a lower quality, in 256ths."
    )
    manual = Field("manual_word", 0, cfo_word.width, True, "An offset, in the format of cfo_word.")
    status = (
        Field("fresh", 0, 1, False, "A result came."),
        Field("overflowed", 1, 1, False, "A result or a sample left with its overflow bit set."),
        Field("overrun", 2, 1, False, "Valid-only ports: samples came too fast."),
    )
    quality = (
        Field("last_quality", 0, QUALITY.width, False, "The last result's quality."),
        Field("last_overflow", 8, 1, False, "The last result's overflow bit."),
    )
    return (
        word("identity", 0x00, "The letters CFO, and this table's version.", reset=IDENTITY),
        Register("control", 0x04, "read, write", control),
        Register("threshold", 0x08, "read, write", (threshold,), min_quality),
        Register("manual_word", 0x0C, "read, write", (manual,)),
        Register("status", 0x10, "read, write 1 to clear", status),
        word("last_start", 0x14, "The last result's start.", signed=True),
        word("last_word", 0x18, "The last result's cfo_word.", signed=True),
        Register("last_quality", 0x1C, "read", quality),
        word("bursts", 0x20, "Results since reset. It changes with the three registers above."),
        word("rejected", 0x24, "Rejected candidates since reset."),
        word("samples", 0x28, "Samples taken since reset."),
    )
