"""The `taukf` command: finds the subcommand, and turns failures into one line and a status."""

import signal
import sys
import time
from importlib import import_module
from types import FrameType
from typing import NoReturn

from taukf_ros.errors import InputError
from taukf_ros.threads import limit_blas_threads

COMMANDS = ("demo", "init", "check", "replay", "tune", "compare", "import-rl", "analyze")
ECHO_SECONDS = 1.0


def main() -> None:
    limit_blas_threads()
    signal.signal(signal.SIGINT, _unwind)
    signal.signal(signal.SIGTERM, _unwind)
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # nohup
        signal.signal(signal.SIGHUP, _unwind)
    try:
        _dispatch()
    except InputError as error:
        _refuse(str(error))
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except Exception as error:
        _refuse(_remedy(error))


def _dispatch() -> None:
    import click  # here, so that its absence is reported like any other package's

    class LazyGroup(click.Group):
        """Imports a command only when it is asked for: some take a second to load."""

        def list_commands(self, ctx: click.Context) -> list[str]:
            return list(COMMANDS)

        def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
            if cmd_name not in COMMANDS:
                return None
            try:
                module = import_module(f"taukf_ros.cli.{cmd_name.replace('-', '_')}")
            except Exception as error:
                return unavailable(cmd_name, _remedy(error))
            command: click.Command = module.command
            return command

    def unavailable(name: str, reason: str) -> click.Command:
        """Stands in for a command, so that `taukf --help` can still list the others."""
        return click.Command(
            name,
            {"ignore_unknown_options": True, "allow_extra_args": True},
            callback=lambda: _refuse(reason),
            short_help=f"({reason})",
            add_help_option=False,
        )

    @click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
    @click.version_option(package_name="taukf_ros")
    def taukf() -> None:
        """Robust state estimation for ROS 2: from a bag to a tuned, evaluated filter.

        Start with `taukf demo`. On a bag of your own robot, run init, then replay.
        """

    taukf(prog_name="taukf")


def _remedy(error: Exception) -> str:
    from taukf_ros.cli.packages import remedy  # slow to import, and seldom needed

    return remedy(error)


def _unwind(number: int, _frame: FrameType | None) -> NoReturn:
    """Leave through every `finally`, so that no half-written result or child process remains."""
    signalled = time.monotonic()

    def again(number: int, frame: FrameType | None) -> None:
        # A launcher and its terminal may both signal us. The echo must not cut clean-up short.
        if time.monotonic() - signalled > ECHO_SECONDS:
            _unwind(number, frame)

    signal.signal(number, again)
    sys.exit(128 + number)


def _refuse(message: str) -> NoReturn:
    print(f"taukf: {message}", file=sys.stderr)
    sys.exit(2)
