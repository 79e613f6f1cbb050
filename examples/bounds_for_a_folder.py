"""Lower bounds for every instance in a folder, as CSV: python bounds_for_a_folder.py FOLDER > bounds.csv"""

import csv
import sys
from pathlib import Path

import lotbench

if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
    raise SystemExit(__doc__)

table = csv.writer(sys.stdout)
table.writerow(["file", "bound", "value"])
for path in sorted(Path(sys.argv[1]).resolve().iterdir()):
    try:
        instance = lotbench.read(path)
    except lotbench.InputError as error:
        print(f"skipped: {error}", file=sys.stderr)
        continue
    for name, value in lotbench.lower_bounds(instance, time_limit=10).items():
        table.writerow([path, name, value])
