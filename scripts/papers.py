#!/usr/bin/env python3
"""Redraw the papers' experiments, each as a PNG and a CSV file.

examples:
  scripts/run python scripts/papers.py --list
  scripts/run python scripts/papers.py --out build/papers
  scripts/run python scripts/papers.py li kang-5 --effort 10 --out build/papers-precise
"""

import sys
import time
from pathlib import Path

from cfo_model.spec.errors import InputError, ToolError
from cfo_tools import files
from cfo_tools.cli import options, values
from cfo_tools.cli.curve import add_worker_options
from cfo_tools.cli.main import Parser
from cfo_tools.reports.curves import records_csv
from cfo_tools.reports.figures import save_figure
from cfo_tools.studies.papers import Lab, experiments


def main() -> None:
    parser = Parser(description=__doc__)
    add = parser.add_argument
    add("names", metavar="NAME", nargs="*", help="papers or single experiments (default: all)")
    add("--list", action="store_true", help="print the experiments' names")
    add("--out", metavar="DIR", type=Path, default=Path("build/papers"), help="(build/papers)")
    add("--effort", type=values.number, default=1.0, help="multiply the numbers of trials")
    add_worker_options(parser)
    options.add_force(parser)
    args = parser.parse_args()
    chosen = experiments(args.names)
    if args.list:
        print("\n".join(chosen))
        return
    lab = Lab(args.effort, args.jobs, args.scheduler, args.results)
    for name, experiment in chosen.items():
        began = time.monotonic()
        result = experiment(lab)
        files.write_text(args.out / f"{name}.csv", records_csv(result.records), force=args.force)
        if result.figure:
            with files.new_file(args.out / f"{name}.png", force=args.force) as made:
                save_figure(result.figure, made)
        print(f"{args.out / name}: {time.monotonic() - began:.0f} s", flush=True)


if __name__ == "__main__":
    try:
        main()
    except (InputError, ToolError, OSError) as error:
        print(f"papers: {error}", file=sys.stderr)
        sys.exit(2)
