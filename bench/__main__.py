"""Measures each speed target beside its baseline: `make bench`, or `python -m bench [step ...]`."""

import sys
from importlib import import_module

from bench.table import print_table
from taukf_ros.threads import limit_blas_threads

BENCHMARKS = ("step", "node", "replay", "compare")


def main() -> None:
    limit_blas_threads()
    names = sys.argv[1:] or BENCHMARKS
    if not set(names) <= set(BENCHMARKS):
        sys.exit(f"usage: python -m bench [{' | '.join(BENCHMARKS)}]...")
    print_table(row for name in names for row in import_module(f"bench.{name}").measure())


if __name__ == "__main__":
    main()
