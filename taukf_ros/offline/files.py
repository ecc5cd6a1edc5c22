"""Outputs that appear whole or not at all, and never in place of an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from taukf_ros.errors import InputError

_PARTIAL = ".taukf-partial-"


def refuse_overwrite(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise if writing one of `outputs` would replace an input, or a file in an input folder."""
    sources = [source for source in inputs if source.exists()]
    for output in filter(Path.exists, outputs):
        for source in sources:
            if _contains(output, source) or _contains(source, output):
                raise InputError(
                    f"writing {output} would overwrite the input {source}; choose another output"
                )


def _contains(outer: Path, inner: Path) -> bool:
    inner = inner.resolve()
    return any(outer.samefile(path) for path in (inner, *inner.parents))


def text_cell(text: str) -> str:
    """Return a CSV cell that a spreadsheet shows as text, and never runs as a formula."""
    return "'" + text if text.lstrip().startswith(tuple("=+-@")) else text


def write_text(path: Path, text: str) -> None:
    """Write a UTF-8 file in one step."""
    with atomic_file(path) as draft:
        draft.write_text(text, encoding="utf-8")


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a path to write, which becomes `path` if the block succeeds."""
    if path.is_dir():
        raise InputError(f"the output {path} is a folder; give a file name")
    if path.exists() and not path.is_file():  # /dev/stdout or a pipe cannot be replaced
        yield path
        return
    target = path.resolve()
    with _staging(target.parent, path) as staging:
        draft = staging / target.name
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)


@contextmanager
def atomic_folder(path: Path, stale: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a folder to fill, whose entries move into `path` if the block succeeds.

    Other entries of `path` stay, except those named in `stale`: an earlier run's optional outputs,
    which would be taken for this run's. A sub-folder is merged in by the same rule.
    """
    if path.exists() and not path.is_dir():
        raise InputError(f"the output {path} is a file; give a folder")
    with _staging(path, path) as staging:
        yield staging
        moves = {
            draft: path / draft.relative_to(staging)
            for draft in sorted(staging.rglob("*"))
            if draft.is_file()
        }
        for target in moves.values():
            if target.is_dir() or target.parent.is_file():
                raise InputError(f"cannot write {target}: something else has its name; move that")
        for name in stale:
            if (path / name).is_file() and not (staging / name).exists():
                (path / name).unlink()
                with suppress(OSError):  # its folder holds more
                    (path / name).parent.rmdir()
        for draft, target in moves.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(target)


def remove_partial(folder: Path) -> None:
    """Remove what a killed process had begun to write in the folder."""
    for staging in folder.glob(f"{_PARTIAL}*"):
        shutil.rmtree(staging, ignore_errors=True)


@contextmanager
def _staging(folder: Path, output: Path) -> Iterator[Path]:
    """Yield a hidden folder inside `folder`, so that a rename never crosses file systems."""
    missing = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    staging = folder / f"{_PARTIAL}{secrets.token_hex(4)}"
    try:
        staging.mkdir(parents=True)
        yield staging
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(staging, ignore_errors=True)
        for path in missing:
            with suppress(OSError):  # it holds the result
                path.rmdir()
