"""Golden vectors: stimuli, the model's answers to them, and the files that hold both."""

from cfo_vectors.chains import hard_cases
from cfo_vectors.sets import VectorSet, make_vectors, read_vectors
from cfo_vectors.stimulus import Stimulus

__all__ = ["Stimulus", "VectorSet", "hard_cases", "make_vectors", "read_vectors"]
