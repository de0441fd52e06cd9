"""The share of a folder's lines that the unit tests run. Usage: line_coverage.py OBJECTS PERCENT"""

import json
import subprocess
import sys
from pathlib import Path


def lines_of(notes):
    report = subprocess.run(["gcov", "--json-format", "--stdout", notes], capture_output=True)
    files = json.loads(report.stdout)["files"]
    return [line for file in files if file["file"].endswith(".c") for line in file["lines"]]


def main(folder, least_percent):
    covered = total = 0
    for notes in sorted(Path(folder).glob("*.gcno")):
        lines = lines_of(notes)
        run = sum(line["count"] > 0 for line in lines)
        print(f"{notes.stem + '.c':16} {run:4} of {len(lines):4}")
        covered, total = covered + run, total + len(lines)
    print(f"{100 * covered / total:.1f} % of {total} lines")
    return 100 * covered < float(least_percent) * total


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
