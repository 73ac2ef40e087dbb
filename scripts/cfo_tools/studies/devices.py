"""The devices that a study can price, and a design's cells on one of them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from cfo_model.spec.design import Design
from cfo_model.spec.errors import InputError, suggest
from cfo_tools.studies.workers import Workers
from cfo_tools.synth import synth

Device = Literal["ecp5", "xilinx7"]


@dataclass(frozen=True)
class Labels:
    """What a report calls a device, its LUTs, and the tools that count its cells."""

    name: str
    lut: str
    tools: str

    @classmethod
    def of(cls, report: Mapping[str, Any]) -> "Labels":
        """A report that names no device is for ECP5."""
        return DEVICES[report.get("device", "ecp5")]

    @property
    def columns(self) -> dict[str, str]:
        """The heading of each resource."""
        return {"lut": self.lut, "ff": "FF", "dsp": "multipliers", "bram": "block RAMs"}


DEVICES: dict[Device, Labels] = {
    "ecp5": Labels("ECP5", "LUT4", "Yosys and nextpnr"),
    "xilinx7": Labels("AMD 7-series", "LUT6", "Yosys (no vendor tool was run)"),
}


def check_device(device: Device, *, synthesize: bool) -> None:
    """Refuse an unknown device, or missing tools, before the study starts."""
    if device not in DEVICES:
        raise InputError(f"there is no device {device}; {suggest(str(device), DEVICES)}")
    if synthesize:
        from cfo_rtl.synthesis import tool_versions

        tool_versions(device)


def quick_cost(design: Design, device: Device = "ecp5") -> dict[str, int]:
    """The quick model's `lut`, `ff`, `dsp` and `bram`."""
    from cfo_rtl.cost import estimate_cost
    from cfo_rtl.top import Top

    return asdict(estimate_cost(Top(design), device))


def costs_of(
    workers: Workers, designs: Iterable[Design], device: Device, *, synthesize: bool = False
) -> Iterator[dict[str, int]]:
    """Each design's `lut`, `ff`, `dsp` and `bram`, by the quick model or by synthesis."""
    for result in workers.map(_cost, [(design, device, synthesize) for design in designs]):
        yield result["cost"]


def _cost(task: tuple[Design, Device, bool]) -> dict[str, Any]:
    """The device goes with the cost, so that a results file names it."""
    design, device, synthesize = task
    if not synthesize:
        return {"device": device, "cost": quick_cost(design, device)}
    figures = synth(design, family=device, route=False).figures()
    return {"device": device, "cost": {k: n for k, n in figures.items() if n is not None}}
