"""The DC block's compiled kernel."""

from cfo_model.compiled import kernel
from cfo_model.iq import Ints


@kernel()
def block_dc(values: Ints, shift: int, sums: Ints, filtered: Ints) -> None:
    """Filter one part into `filtered`, from and to the state `sums[0]`."""
    total = sums[0]
    for n in range(len(values)):
        filtered[n] = difference = values[n] - (total >> shift)
        total += difference if shift else 0
    sums[0] = total
