"""Reproduce the manual's table of outside results: python experiments/validation/run.py FOLDER

FOLDER holds the data that cannot be bundled; README.md beside this file says where each part is from. The
table goes to the standard output. The exit status is 1 if a gap is over its limit, and 2 if data is missing.
"""

import argparse
import logging
import sys
import warnings
from pathlib import Path

import gempack
import papers

import akme_jax as akme

CASES = [*gempack.CASES, *papers.CASES]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=[case.name for case in CASES], help="run only these")
    options = parser.parse_args()
    logging.getLogger("akme_jax").setLevel("WARNING")
    warnings.simplefilter("ignore", akme.ModelWarning)  # the papers' shocks are large, and are meant
    status = 0
    print("| Source | Case | Gap |\n|---|---|---|")
    for case in (case for case in CASES if not options.only or case.name in options.only):
        if missing := [name for name in case.needs if not (options.folder / name).exists()]:
            print(f"Not run: {case.name}. {options.folder} lacks {', '.join(missing)}.", file=sys.stderr)
            status = status or 2
            continue
        for row in case.rows(*(options.folder / name for name in case.needs)):
            print(row, flush=True)
            status = status if row.holds else 1
    return status


if __name__ == "__main__":
    sys.exit(main())
