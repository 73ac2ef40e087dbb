"""Run the tests with every library at the lowest version that pyproject.toml allows.

The libraries go into a temporary virtual environment. Start the script with the oldest supported
Python, and with the simulators on PATH. Its arguments go to pytest.

examples:
  scripts/run python scripts/check_lowest.py
  scripts/run python scripts/check_lowest.py model/tests -x
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def lowest_versions() -> list[str]:
    """A pin such as `numpy>=2.0,<2.0.1` for each requirement, those of the extras included."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    pins = []
    for group in (project["dependencies"], *project["optional-dependencies"].values()):
        for requirement in group:
            if bound := re.match(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement):
                major, minor, patch = [*map(int, bound[2].split(".")), 0, 0][:3]
                pins.append(f"{bound[1]}>={bound[2]},<{major}.{minor}.{patch + 1}")
            elif not requirement.startswith(project["name"]):
                raise ValueError(f"{requirement} has no lower bound")
    return pins


def main(arguments: list[str]) -> int:
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    pins = lowest_versions()
    print(f"Python {sys.version.split()[0]},", " ".join(pins), flush=True)
    with tempfile.TemporaryDirectory(prefix="ofdm-cfo-lowest-") as folder:
        venv.create(folder, with_pip=True, symlinks=True)
        python = Path(folder, "bin", "python")
        path = os.pathsep.join([str(python.parent), os.environ.get("PATH", "")])
        # Another Numba would overwrite the kernels that are cached beside the source.
        own = {"PATH": path, "VIRTUAL_ENV": folder, "NUMBA_CACHE_DIR": f"{folder}/numba"}
        install = ["pip", "install", "--quiet", "--no-compile", "--disable-pip-version-check"]
        if subprocess.call([python, "-m", *install, "--editable", f"{ROOT}[dev]", *pins]):
            print("check_lowest: pip could not install these versions together", file=sys.stderr)
            return 2
        return subprocess.call([python, "-m", "pytest", *arguments], cwd=ROOT, env=os.environ | own)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
