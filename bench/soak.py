"""A day in the estimator and ten minutes in the live node, with everything going wrong.

Run as `python -m bench.soak [--hours H] [--minutes M]`. The status is 1 if a check fails.
"""

import sys

import click

from taukf_ros.threads import limit_blas_threads


@click.command()
@click.option("--hours", default=24.0, help="Simulated hours through the estimator; 0 skips it.")
@click.option("--minutes", default=10.0, help="Minutes of the live node; 0 skips it.")
def main(hours: float, minutes: float) -> None:
    limit_blas_threads()
    checks = []
    if hours:
        from bench import soak_estimator

        checks += soak_estimator.run(hours)
    if minutes:
        from bench import soak_node

        checks += soak_node.run(minutes)
    for finding, passed in checks:
        print("ok    " if passed else "FAILED", finding)
    sys.exit(not all(passed for _, passed in checks))


if __name__ == "__main__":
    main()
