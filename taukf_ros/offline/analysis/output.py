"""The folder that `taukf analyze` leaves: summary, report, and the worst case as a bag."""

import shlex
from pathlib import Path

import orjson

from taukf_ros.offline.analysis.bag import BAG, TRUTH_FILE, write_bag
from taukf_ros.offline.analysis.report import render
from taukf_ros.offline.analysis.variances import Analysis
from taukf_ros.offline.files import atomic_folder, refuse_overwrite

SUMMARY, REPORT = "summary.json", "report.html"
BAG_FILES = (TRUTH_FILE, f"{BAG}/metadata.yaml", f"{BAG}/{BAG}.mcap")


def write_analysis(
    analysis: Analysis, output: Path, parameters: Path, overrides: list[str], seed: int
) -> str | None:
    """Write every file, and return the command that replays the bag if there is one."""
    refuse_overwrite((output / name for name in (SUMMARY, REPORT, *BAG_FILES)), [parameters])
    command = None
    with atomic_folder(output, stale=BAG_FILES) as folder:
        if analysis.least_favorable:
            recording = write_bag(folder, analysis.schedule, analysis.least_favorable, seed)
            if recording.steps < analysis.steps:
                analysis.warnings.append(
                    f"The bag ends after {recording.steps} messages, because the state has then "
                    "grown so large that rounding would swamp the noise."
                )
            words = ["taukf", "replay", output / BAG, "-p", parameters, "-o", output / "replay"]
            for override in (*overrides, *recording.overrides):
                words += ["--set", override]
            command = shlex.join(map(str, [*words, "--truth", output / TRUTH_FILE]))
        summary = {**analysis.summary(), "replay": command}
        (folder / SUMMARY).write_bytes(orjson.dumps(summary, option=orjson.OPT_INDENT_2))
        (folder / REPORT).write_text(render(analysis, command), encoding="utf-8")
    return command
