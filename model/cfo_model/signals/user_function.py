"""A user's own impairment, in a form that reaches worker processes and keys their results."""

import hashlib
import inspect
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from cfo_model.iq import Complexes
from cfo_model.signals.channels import gaussian
from cfo_model.spec.errors import InputError, suggest
from cfo_model.spec.front_end import name_of

_PROBE_SAMPLES = 4096

Bound = Callable[[Complexes, float, np.random.Generator], Complexes]


@dataclass(frozen=True)
class UserFunction:
    """Get one from `load`. It holds its code, so an edit during a study changes nothing."""

    source_name: str
    digest: str
    """Of its code and of `response`, which shows edits to what it imports or reads."""
    code: bytes = field(repr=False, compare=False)
    """The text of `file`, or without one the pickled function."""
    file: str = field(repr=False, compare=False)
    rate: float = field(repr=False, compare=False)
    response: Complexes = field(repr=False, compare=False)
    """Its output for a test signal at `rate`. Each process must find the same."""

    @classmethod
    def load(cls, function: str | Callable[..., Any], rate: float, antennas: int) -> "UserFunction":
        """Refuses a function that fails, or that a seed does not reproduce."""
        if isinstance(function, cls):
            return function
        name, file = name_of(function), ""
        if isinstance(function, str) and (path := _file_of(function)):
            try:
                code = source = path.read_bytes()
            except OSError as error:
                raise InputError(f"cannot read {path}: {error.strerror}") from None
            file = str(path.absolute())
        else:
            code, source = _pickled(function)
        bound = _bind(name, code, file)
        first, second = (_respond(bound, rate, antennas) for _ in range(2))
        if not np.array_equal(first, second):
            raise InputError(
                f"{name} gives different results for the same samples, so no seed can reproduce "
                "them; give it a parameter rng for its random numbers, and keep no state"
            )
        digest = hashlib.sha256(code + source + first.tobytes()).hexdigest()
        return cls(name, digest, code, file, rate, first)

    def __call__(self, samples: Complexes, rate: float, rng: np.random.Generator) -> Complexes:
        """Samples shaped (n, antennas), in and out."""
        return _verified(self)(samples, rate, rng)


def _respond(bound: Bound, rate: float, antennas: int) -> Complexes:
    rng = np.random.default_rng(0)
    return bound(0.2 * gaussian(rng, (_PROBE_SAMPLES, antennas)), rate, rng)


@lru_cache(maxsize=8)
def _verified(function: UserFunction) -> Bound:
    """A worker imports modules anew, and would miss what the user's program changed in them."""
    bound = _bind(function.source_name, function.code, function.file)
    response = _respond(bound, function.rate, function.response.shape[1])
    if not np.allclose(response, function.response, rtol=1e-5, atol=1e-9):
        raise InputError(
            f"{function.source_name} gives other results when it is loaded again, as by a worker; "
            "it must not depend on a module's changed variables or on unseeded random numbers"
        )
    return bound


def _bind(name: str, code: bytes, file: str) -> Bound:
    """The function with one signature, and with its result checked."""
    with _reported(name):
        function = _attribute(_module(code, file), name) if file else pickle.loads(code)
    wanted: list[str] = []
    with suppress(ValueError):  # Some built-in functions have no signature.
        wanted = list(inspect.signature(function).parameters)[1:]

    def bound(samples: Complexes, rate: float, rng: np.random.Generator) -> Complexes:
        given = np.array(samples[:, 0] if samples.shape[1] == 1 else samples)
        extras = {"sample_rate": rate, "rng": rng}
        with _reported(name):
            result = np.asarray(function(given, **{k: extras[k] for k in extras if k in wanted}))
        if result.dtype.kind not in "cfiu" or result.shape not in (given.shape, samples.shape):
            got = f"{result.dtype} shaped {result.shape}" if result.ndim else repr(result.item())
            raise InputError(f"{name} must return samples shaped {given.shape}, not {got:.60}")
        if not np.isfinite(result).all():
            raise InputError(f"{name} returned samples that are not finite")
        return result.astype(complex).reshape(samples.shape)

    return bound


def _file_of(name: str) -> Path | None:
    """The file in `FILE.py:NAME`, or None for `MODULE:NAME`."""
    home, _, attribute = name.rpartition(":")
    if not (home and attribute.replace(".", "_").isidentifier()):
        raise InputError(f"{name!r} names no function; write FILE.py:NAME or MODULE:NAME")
    return Path(home).expanduser() if home.lower().endswith(".py") or "/" in home else None


def _pickled(function: str | Callable[..., Any]) -> tuple[bytes, bytes]:
    """The pickle, and the source of the module, to which it may only refer."""
    import cloudpickle

    with _reported(name := name_of(function)):
        if isinstance(function, str):
            function = _attribute(import_module(name.rpartition(":")[0]), name)
        code, source = cloudpickle.dumps(function), b""
    home = inspect.getmodule(getattr(function, "func", function))
    if home and home.__name__ != "__main__":  # A script's functions are pickled whole.
        with suppress(OSError, TypeError):
            source = Path(inspect.getfile(home)).read_bytes()
    return code, source


def _module(code: bytes, file: str) -> ModuleType:
    """Run a file's text. It may import the files beside it."""
    module = ModuleType(f"_impairment_{hashlib.sha256(code).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = file, module
    if (folder := str(Path(file).parent)) not in sys.path:
        sys.path.append(folder)
    exec(compile(code, file, "exec"), vars(module))
    return module


def _attribute(module: ModuleType, name: str) -> Callable[..., Any]:
    home, _, path = name.rpartition(":")
    found: Any = module
    for part in path.split("."):
        found = getattr(found, part, None)
    if not callable(found):
        known = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        hint = f"; {suggest(path, known[:20])}" if known else ""
        raise InputError(f"{home} has no function {path}{hint}")
    return found


@contextmanager
def _reported(name: str) -> Iterator[None]:
    """A fault in the user's code is bad input, and what it prints must not spoil `--json`."""
    try:
        with redirect_stdout(sys.stderr):
            yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [f for f in frames if f.filename not in (__file__, inspect.getfile(suppress))]
        own = [frame for frame in own if "importlib" not in frame.filename]
        place = f" at {Path(own[0].filename).name}:{own[0].lineno}" if own else ""
        place = place.replace("<dynamic-code>:", "line ")  # A pickle holds no file name.
        text = (str(error).strip().splitlines() or ["no message"])[0][:200]
        raise InputError(f"{name} failed{place}: {type(error).__name__}: {text}") from error
