"""Set reconcile beside IPOPT. Run it from the project's root, as `python -m conformance.optimum`."""

import argparse
import sys
from pathlib import Path

from .benchmark import check, selected
from .draws import SETTINGS, Draw

parser = argparse.ArgumentParser(prog="python -m conformance.optimum", description=__doc__)
parser.add_argument("patterns", nargs="*", help="Problems to run, as in 'rn96*'.")
parser.add_argument("--draws", type=int, default=100)
parser.add_argument("--first-seed", type=int, default=0)
parser.add_argument("--setting", action="append", choices=SETTINGS, help="Only this one. May be repeated.")
parser.add_argument("--jobs", type=int, default=1)
parser.add_argument("--list", action="store_true", help="Give the sizes of the problems at the first seed.")
parser.add_argument("--write", type=Path, metavar="FOLDER", help="Write the draw of the first seed instead.")
given = parser.parse_args()
names, settings = selected(given.patterns), given.setting or SETTINGS
if not names:
    parser.error(f"no problem matches. They are {', '.join(selected(()))}.")
if min(given.draws, given.jobs) < 1 or given.first_seed < 0:
    parser.error("--draws and --jobs count from 1, and --first-seed from 0.")
if given.list:
    for name in names:
        found = Draw(name, settings[0], given.first_seed).statement
        sizes = f"{len(found.figures):3} variables, {len(found.equations):3} equations"
        print(f"{name:16}{sizes}, {len(found.meters):3} meters, redundancy {found.redundancy}")
elif given.write:
    if len(names) > 1 or len(settings) > 1:
        parser.error("--write needs one problem and one --setting.")
    Draw(names[0], settings[0], given.first_seed).write(given.write)
else:
    sys.exit(0 if check(names, given.draws, given.first_seed, settings, given.jobs) else 1)
