"""The static transforms, and the path through them from one frame to another."""

from taukf_ros.models.transform import IDENTITY, Transform
from taukf_ros.wire.decode import DecodeError, transforms

MAX_FRAMES = 10_000


class FrameTree:
    def __init__(self) -> None:
        self.version = 0
        """Grows with every change, for those who keep a looked-up transform."""
        self._parents: dict[str, tuple[str, Transform]] = {}

    def add(self, payload: bytes) -> None:
        """Take in a TFMessage. Raise `DecodeError` for a bad transform, after taking the rest."""
        problem = ""
        for _, parent, child, pose in transforms(payload):
            try:
                link = parent, Transform.from_pose(pose)
            except ValueError as error:
                problem = f"the transform {parent} → {child} is left out: {error}"
                continue
            if child not in self._parents and len(self._parents) >= MAX_FRAMES:
                problem = f"frames past the first {MAX_FRAMES} are left out"
            elif self._parents.get(child) != link:
                self._parents[child] = link
                self.version += 1
        if problem:
            raise DecodeError(problem)

    def lookup(self, target: str, source: str) -> Transform | None:
        """Return the pose of `source` in `target`, or None if nothing connects them."""
        above_target = self._ancestors(target)
        for frame, source_pose in self._ancestors(source).items():
            if frame in above_target:
                return above_target[frame].inverse() @ source_pose
        return None

    def _ancestors(self, frame: str) -> dict[str, Transform]:
        """Return a frame's pose in itself and in each frame above it, nearest first."""
        poses = {frame: (pose := IDENTITY)}
        while frame in self._parents:
            frame, link = self._parents[frame]
            if frame in poses:  # a loop
                break
            poses[frame] = pose = link @ pose
        return poses
