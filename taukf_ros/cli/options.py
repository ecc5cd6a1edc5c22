"""Options that several commands share."""

import click

from taukf_ros.offline.workers import Workers, start_workers

align = click.option(
    "--align",
    is_flag=True,
    help="Shift and turn the truth onto the estimate first, if it has another origin.",
)
overrides = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Change a parameter of PARAMS first, such as robust.tau=0.5. May be repeated.",
)
node = click.option(
    "--node",
    metavar="NAME",
    callback=lambda _context, _option, name: name and "/" + name.strip("/"),
    help="The node's full name, such as /robot1/taukf, if PARAMS or BAG holds several.",
)
jobs = click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Processes to use on this machine; one for each core by default. The result is the same.",
)
scheduler = click.option(
    "--scheduler",
    metavar="ADDRESS",
    help="Run on this Dask cluster, such as tcp://10.0.0.5:8786. Its workers must see the same "
    "files under the same paths.",
)


def workers_from(jobs: int | None, scheduler: str | None) -> Workers:
    if jobs and scheduler is not None:
        raise click.UsageError("give --jobs or --scheduler, not both: a cluster has its own size")
    return start_workers(jobs, scheduler)
