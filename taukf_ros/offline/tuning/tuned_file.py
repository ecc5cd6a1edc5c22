"""The file that `tune` writes: the user's own, with the changes and a header that explains them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from taukf_ros.config.document import MAX_BYTES, parse_document
from taukf_ros.config.file import parameters_in
from taukf_ros.config.render import render_comment, render_parameters
from taukf_ros.config.rewrite import rewrite
from taukf_ros.config.scalars import Value
from taukf_ros.config.settings import Settings
from taukf_ros.config.text import read_text
from taukf_ros.offline.tuning.account import header
from taukf_ros.offline.tuning.tuner import Result

_END = "End of the notes of taukf tune."
# What an earlier tuning wrote would pile up, and be taken for this one's.
_EARLIER_HEADER = re.compile(rf"^# Written by taukf tune .*\n(#.*\n)*?# {_END}\n\n?", re.MULTILINE)
_EARLIER_NOTE = re.compile(r"  # ([\w.]+ )?tuned; was .*?(?=  #|$)", re.MULTILINE)


@dataclass(frozen=True)
class GivenFile:
    """It is read once, since the user may edit it while we search."""

    path: Path
    node: str | None
    text: str
    settings: Settings

    @classmethod
    def read(cls, path: Path, node: str | None, overrides: Mapping[str, Value]) -> "GivenFile":
        text = read_text(path, MAX_BYTES)
        settings = Settings.from_parameters(parameters_in(parse_document(text, str(path)), node))
        return cls(path, node, text, settings.updated(overrides))

    def tuned(self, result: Result, origin: str, warnings: list[str]) -> str:
        wanted = self.settings.updated(result.changes).parameters
        notes = {key: self._note(key, result) for key in result.changes}
        text = _EARLIER_NOTE.sub("", _EARLIER_HEADER.sub("", self.text))
        body = rewrite(text, self.path, self.node, wanted, notes)
        if body is None:
            warnings.append(
                f"{self.path} could not be edited into a file that the node loads, so the values "
                "are written without its comments and layout; `taukf check` may say why"
            )
            body = render_parameters(wanted, notes)
        return "\n".join([*render_comment(f"{origin}\n\n{header(result)}\n\n{_END}", ""), "", body])

    def _note(self, key: str, result: Result) -> str:
        was = " ".join(str(result.was[key]).split())
        edge = f", now at the {result.edges[key]} edge of its range" if key in result.edges else ""
        return f"tuned; was {was}{edge}"
