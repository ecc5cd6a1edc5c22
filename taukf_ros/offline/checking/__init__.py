"""What would go wrong before the robot does."""

from pathlib import Path

from taukf_ros.estimator.estimator import Estimator
from taukf_ros.offline.checking.file import Findings, check_file


def check(params: Path, bag: Path | None = None) -> Findings:
    """Raise `InputError` where checking cannot go on: for a bad file, bag or topic."""
    settings, findings = check_file(params)
    if bag is None:
        findings.warnings += Estimator(settings).model.warnings
    else:
        from taukf_ros.offline.checking.bag import check_bag  # a robot may lack what reads bags

        check_bag(bag, settings, findings)
    return findings
