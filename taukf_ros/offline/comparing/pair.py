"""One bag with one parameter file: a replay that is done once, wherever it runs."""

import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import orjson

from taukf_ros.config.settings import Settings
from taukf_ros.errors import InputError
from taukf_ros.offline.bags import bag_files
from taukf_ros.offline.digest import code_digest, digest
from taukf_ros.offline.files import remove_partial, write_text
from taukf_ros.offline.replay.pipeline import REPORT, SUMMARY, Options, replay
from taukf_ros.offline.replay.summary import Summary

RUNS = "runs"
_RECEIPT = ".inputs"  # written last: the digest of all that the results beside it depend on


@dataclass(frozen=True)
class Pair:
    """Its paths are absolute, since a worker has a working directory of its own."""

    bag: Path
    params: Path
    settings: Settings
    options: Options
    output: Path
    """The folder of the whole comparison."""

    @property
    def folder(self) -> Path:
        return self.output / RUNS / _folder_name(self.bag) / _folder_name(self.params)

    @property
    def page(self) -> Path:
        return self.folder / (REPORT if self.options.report else SUMMARY)

    @property
    def size(self) -> int:
        return sum(size for _, size, _ in self._files())

    def earlier_summary(self) -> Summary | None:
        """Return the result of an earlier run, if it was finished and nothing has changed since."""
        with suppress(OSError, ValueError):
            if (self.folder / _RECEIPT).read_text() == self._digest() and self.page.exists():
                return self._summary()
        return None

    def run(self) -> Summary | str:
        """Return the summary, or why there is none: no failure may cost another pair's result."""
        try:
            self._replay()
            return self._summary()
        except (InputError, OSError) as error:
            return str(error)
        except Exception as error:
            return f"the replay failed with {error!r}; `taukf replay` shows where"

    def _replay(self) -> None:
        if not self.output.is_dir():
            raise InputError(
                f"the worker on {socket.gethostname()} cannot see {self.output}; "
                "the bags and the output must have the same paths on every machine"
            )
        inputs = self._digest()
        (self.folder / _RECEIPT).unlink(missing_ok=True)
        remove_partial(self.folder)
        replay(self.bag, self.settings, self.folder, self.options, [self.params])
        write_text(self.folder / _RECEIPT, inputs)

    def _summary(self) -> Summary:
        summary: Summary = orjson.loads((self.folder / SUMMARY).read_bytes())
        return summary

    def _digest(self) -> str:
        parameters = sorted(self.settings.parameters.items())
        return digest(code_digest(), parameters, self.options, self._files())

    def _files(self) -> list[tuple[str, int, int]]:
        """Return the name, size and time of each input file. Reading a fleet's would take hours."""
        try:
            paths = filter(Path.is_file, [*bag_files(self.bag), Path(self.options.truth or "")])
            return [(path.name, path.stat().st_size, path.stat().st_mtime_ns) for path in paths]
        except (InputError, OSError):  # the replay will say what is wrong
            return []


def _folder_name(path: Path) -> str:
    """Return a name that is the path's alone, whichever others are compared with it."""
    readable = re.sub(r"[^\w-]+", "_", f"{path.parent.name}_{path.stem}", flags=re.ASCII)
    return f"{readable.strip('_-')[-60:]}-{digest(str(path))[:8]}"
