"""The plan of an exact product with a short constant. In the model it is a plain `*`."""


def signed_digits(constant: int) -> list[tuple[int, int]]:
    """The fewest (sign, shift) whose sign·2**shift add up to a positive constant, largest first."""
    digits, shift = [], 0
    while constant:
        if constant & 1:
            sign = 2 - (constant & 3)
            digits.append((sign, shift))
            constant -= sign
        constant, shift = constant >> 1, shift + 1
    return digits[::-1]


def constant_latency(constant: int) -> int:
    """A clock for each adder, so none for a power of two."""
    return len(signed_digits(constant)) - 1
