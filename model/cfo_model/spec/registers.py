"""The AXI4-Lite registers. The RTL, the C header and the datasheet all follow this table."""

from dataclasses import dataclass, replace
from typing import Literal

from cfo_model.spec.estimator import QUALITY
from cfo_model.spec.formats import Format
from cfo_model.spec.ports import REGISTER_WIDTH, Bus, Field

IDENTITY = 0x43464F01
"""The letters CFO, and the version of a burst core's table."""
CONTINUOUS_IDENTITY = 0x43464F81
"""The same for a continuous core, which sets bit 7."""

Access = Literal["read", "read, write", "read, write 1 to clear", "write 1 to trigger"]


@dataclass(frozen=True)
class Register:
    """One word at the byte address `offset`. Bits outside its fields read as zero."""

    name: str
    offset: int
    access: Access
    fields: tuple[Field, ...]
    reset: int = 0


_CONTROL = Register(
    "control",
    0x04,
    "read, write",
    (
        Field("bypass", 0, 1, False, "Bypass the corrector. Results continue."),
        Field("manual", 1, 1, False, "Derotate by manual_word instead of the estimate."),
    ),
)
_STATUS = (
    Field("fresh", 0, 1, False, "A result came."),
    Field("overflowed", 1, 1, False, "A result or a sample left with its overflow bit set."),
    Field("overrun", 2, 1, False, "Valid-only ports: samples came too fast."),
)


def burst_registers(cfo_word: Format, min_quality: int) -> tuple[Register, ...]:
    """Every register, by address. All burst cores have all, so one driver serves any of them."""
    threshold = Field(
        "min_quality", 0, QUALITY.width, False, "Reject estimates of a lower quality, in 256ths."
    )
    quality = (
        Field("last_quality", 0, QUALITY.width, False, "The last result's quality."),
        Field("last_overflow", 8, 1, False, "The last result's overflow bit."),
    )
    return _with_common(
        IDENTITY,
        cfo_word,
        Register("threshold", 0x08, "read, write", (threshold,), min_quality),
        Register("status", 0x10, "read, write 1 to clear", _STATUS),
        Register("last_quality", 0x1C, "read", quality),
        _word("bursts", 0x20, "Results since reset. It changes with the three registers above."),
        _word("rejected", 0x24, "Rejected candidates since reset."),
    )


def continuous_registers(
    cfo_word: Format, result: Bus, cells: int, cell: int | None
) -> tuple[Register, ...]:
    """The registers that a burst core has too are at the same addresses."""
    restart = Field("restart", 0, 1, False, "Drop any lock, apply cell_id, and search again.")
    lost = Field("lost", 3, 1, False, "A lock ended.")
    third_word = tuple(
        replace(field, name=f"last_{field.name}", low=field.low - 64)
        for field in result.fields
        if 64 <= field.low < 96
    )
    choice = (
        Field("cell_id", 0, max(cells - 1, 1).bit_length(), False, "A cell ID."),
        Field("restricted", 16, 1, False, "From the next restart, lock only to that cell."),
    )
    chosen = Register("cell_id", 0x34, "read, write", choice, 0 if cell is None else 1 << 16 | cell)
    return _with_common(
        CONTINUOUS_IDENTITY,
        cfo_word,
        Register("restart", 0x08, "write 1 to trigger", (restart,)),
        Register("status", 0x10, "read, write 1 to clear", (*_STATUS, lost)),
        Register("last_quality", 0x1C, "read", third_word),
        _word("results", 0x20, "Results since reset. It changes with the registers named last."),
        _word("last_clock_error", 0x2C, "The last result's clock_error.", signed=True),
        Register("lock", 0x30, "read", (Field("locked", 0, 1, False, "The port locked."),)),
        *[chosen] * bool(cells),
    )


def _with_common(identity: int, cfo_word: Format, *own: Register) -> tuple[Register, ...]:
    manual = Field("manual_word", 0, cfo_word.width, True, "An offset, in the format of cfo_word.")
    common = (
        _word("identity", 0x00, "The letters CFO, and this table's version.", reset=identity),
        _CONTROL,
        Register("manual_word", 0x0C, "read, write", (manual,)),
        _word("last_start", 0x14, "The last result's start.", signed=True),
        _word("last_word", 0x18, "The last result's cfo_word.", signed=True),
        _word("samples", 0x28, "Input samples since reset."),
    )
    return tuple(sorted([*common, *own], key=lambda register: register.offset))


def _word(name: str, offset: int, doc: str, *, signed: bool = False, reset: int = 0) -> Register:
    return Register(name, offset, "read", (Field(name, 0, REGISTER_WIDTH, signed, doc),), reset)
