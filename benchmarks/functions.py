"""A user's plain function: the cost of a point, and the gain from a second core."""

import sys

from benchmarks.measure import Report
from benchmarks.scratch import TRIVIAL, neurosweep, scratch_folder, span, write_config


def main() -> int:
    report = Report()
    with scratch_folder():
        path = write_config("add", f"{TRIVIAL}:add", {"a": span(1000), "b": span(1000)})
        seconds = neurosweep("run", path, "-j", "1").seconds
        report.at_most("trivial function, 10^6 points, one worker: a point", seconds, 5, "µs")
        path = write_config("busy", f"{TRIVIAL}:busy", {"a": span(600)})
        one, two = (neurosweep("run", path, "-j", n, "--overwrite").seconds for n in "12")
        report.at_least("50 ms function, 600 points: 2 workers against 1", one / two, 1.8, "×")
    return report.exit_status


if __name__ == "__main__":
    sys.exit(main())
