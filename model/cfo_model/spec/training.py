"""The training symbol that a design names."""

from dataclasses import dataclass

from cfo_model.spec.keys import key


@dataclass(frozen=True)
class TrainingKeys:
    """`[training]`: the known symbol."""

    seed: int = key(1, "Picks the random symbol.", low=0, high=(1 << 63) - 1)
