"""The transform world -> odom, which makes another node's odom -> base end at our estimate."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from operator import itemgetter

from taukf_ros.config.schema import FrameSettings
from taukf_ros.estimator.records import SECOND
from taukf_ros.models.transform import Transform, from_rotation_vector, rotate, to_rotation_vector
from taukf_ros.wire.decode import transforms

MAX_GAP = SECOND
"""How far from an estimate's stamp the nearest odom -> base may be."""

_SAMPLES = 2000


class OdomCorrection:
    """Remembers odom -> base from /tf, so as to compare it with an estimate at the same time."""

    def __init__(
        self, frames: FrameSettings, static: Callable[[str, str], Transform | None]
    ) -> None:
        """`static(parent, child)` looks up fixed transforms, as from a footprint to the base."""
        self.problem = ""
        self._frames = frames
        self._static = static
        self._odom = frames.odom.encode() + b"\0"
        self._samples: deque[tuple[int, Transform]] = deque(maxlen=_SAMPLES)

    def listen(self, payload: bytes) -> None:
        if self._odom not in payload:  # most of /tf is about joints
            return
        with suppress(ValueError):  # a broken transform counts as a missing one
            for stamp, parent, child, pose in transforms(payload):
                if parent == self._frames.odom and (
                    to_base := self._static(child, self._frames.base)
                ):
                    self._remember(stamp, Transform.from_pose(pose) @ to_base)

    def world_to_odom(
        self, stamp: int, pose: Sequence[float], twist: Sequence[float]
    ) -> Transform | None:
        """Return the correction for an estimate at `stamp`, or None and set `problem`."""
        link = f"{self._frames.odom} -> {self._frames.base}"
        if not self._samples:
            self.problem = (
                f"no {link} on /tf, so no TF is published; start its source, or remove frames.odom"
            )
            return None
        known_at, odom_to_base = self._nearest(stamp)
        gap = (known_at - stamp) / SECOND
        if abs(known_at - stamp) > MAX_GAP:
            self.problem = (
                f"{link} on /tf is stamped {gap:+.1f} s from the estimate, so no TF is published; "
                "check that its source runs, and on the same clock"
            )
            return None
        self.problem = ""
        # Odometry for this instant has seldom arrived yet, so the estimate goes to meet it.
        return Transform.from_pose(pose) @ _motion(twist, gap) @ odom_to_base.inverse()

    def _remember(self, stamp: int, odom_to_base: Transform) -> None:
        samples = self._samples
        if samples and stamp < samples[-1][0] - MAX_GAP:  # time has jumped back
            samples.clear()
        if not samples or stamp > samples[-1][0]:
            samples.append((stamp, odom_to_base))

    def _nearest(self, stamp: int) -> tuple[int, Transform]:
        """Return the time nearest to `stamp` at which odom -> base is known, and its value."""
        samples = self._samples
        if stamp >= samples[-1][0]:
            return samples[-1]
        index = bisect_left(samples, stamp, key=itemgetter(0))
        if index == 0:
            return samples[0]
        (start, before), (end, after) = samples[index - 1], samples[index]
        share = (stamp - start) / (end - start)
        step = before.inverse() @ after
        x, y, z = (share * length for length in step.translation)
        turn = from_rotation_vector([share * angle for angle in to_rotation_vector(step.rotation)])
        return stamp, before @ Transform((x, y, z), turn)


def _motion(twist: Sequence[float], seconds: float) -> Transform:
    """Return where a constant twist leads, along the chord of its arc."""
    travel = [seconds * speed for speed in twist[:3]]
    turn = [seconds * rate for rate in twist[3:]]
    halfway = from_rotation_vector([angle / 2 for angle in turn])
    return Transform(rotate(halfway, travel), from_rotation_vector(turn))
