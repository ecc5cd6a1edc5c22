"""The transforms on /tf_static and /tf, and the path through them from one frame to another."""

from collections.abc import Callable, Collection

from taukf_ros import outcomes
from taukf_ros.models.transform import IDENTITY, Transform
from taukf_ros.outcomes import UnusableError
from taukf_ros.sensors.joints import OVERDUE, Curve, Joint, Motion, follow
from taukf_ros.wire.decode import DecodeError, transforms

MAX_FRAMES = 10_000

_WORLD_NAMES = frozenset({"earth", "world", "map", "odom"})


class FrameTree:
    """`worlds` are frames that the robot moves in, beside those with REP 105's names.

    Their links on /tf are estimates, often our own, and never part of a mount. The others are
    kept for `history` nanoseconds.
    """

    __slots__ = "__dict__", "version"  # where `estimator.routine` finds it

    def __init__(self, worlds: Collection[str] = (), history: int = 0) -> None:
        self.version = 0
        """Grows with every change but a joint's motion, for those who keep a transform."""
        self.needs_tf = False
        """A mount was asked for that /tf_static does not give, so /tf is worth its cost."""
        self._worlds, self._history = frozenset(worlds), history
        self._parents: dict[str, tuple[str, Transform]] = {}
        self._joints: dict[str, Joint] = {}
        self._sought: set[tuple[str, str]] = set()

    def add(self, payload: bytes) -> None:
        """Take in /tf_static. Raise `DecodeError` for a bad transform, after taking the rest."""
        try:
            self._read(payload, self._fix)
        finally:
            self._sought = {pair for pair in self._sought if self.lookup(*pair) is None}
            self.needs_tf = bool(self._sought)

    def add_moving(self, payload: bytes) -> None:
        """The same for /tf."""
        self._read(payload, self._move)

    def lookup(self, target: str, source: str) -> Transform | None:
        """Return the pose of `source` in `target`, or None if /tf_static does not connect them."""
        above_target = self._ancestors(target)
        for frame, source_pose in self._ancestors(source).items():
            if frame in above_target:
                return above_target[frame].inverse() @ source_pose
        return None

    def mount(self, base: str, frame: str, stamp: int) -> tuple[Transform, Motion | None] | None:
        """Return a frame's pose in the base at a stamp, and its motion if it is on a joint.

        Return None if nothing connects them, and raise `UnusableError` if a joint is not known
        at that time.
        """
        if (fixed := self.lookup(base, frame)) is not None:
            return fixed, None
        if len(self._sought) < MAX_FRAMES:
            self._sought.add((base, frame))
        self.needs_tf = True
        paths = self._path(base), self._path(frame)
        common = next((name for name in paths[1] if name in paths[0]), None)
        if common is None:
            return None
        children = [path[: path.index(common)] for path in paths]
        mount, motion = follow(*([self._curve(name, stamp) for name in side] for side in children))
        on_tf = (name for side in children for name in side if name not in self._parents)
        return mount, motion if any(self._joints[name].moves for name in on_tf) else None

    def _read(self, payload: bytes, take: Callable[[int, str, str, Transform], None]) -> None:
        problem = ""
        for stamp, parent, child, pose in transforms(payload):
            is_known = child in self._parents or child in self._joints
            if not is_known and len(self._parents) + len(self._joints) >= MAX_FRAMES:
                problem = f"frames past the first {MAX_FRAMES} are left out"
                continue
            try:
                take(stamp, parent, child, Transform.from_pose(pose))
            except ValueError as error:
                problem = f"the transform {parent} → {child} is left out: {error}"
        if problem:
            raise DecodeError(problem)

    def _fix(self, stamp: int, parent: str, child: str, pose: Transform) -> None:
        if self._parents.get(child) != (parent, pose):
            self._parents[child] = parent, pose
            self.version += 1

    def _move(self, stamp: int, parent: str, child: str, pose: Transform) -> None:
        joint = self._joints.get(child)
        if joint is not None and joint.parent == parent:
            moved = joint.moves
            joint.add(stamp, pose, self._history)
            self.version += joint.moves != moved
        elif parent not in self._worlds and parent.rpartition("/")[2] not in _WORLD_NAMES:
            self._joints[child] = Joint(parent, stamp, pose)
            self.version += 1

    def _ancestors(self, frame: str) -> dict[str, Transform]:
        """Return a frame's pose in itself and in each frame fixed above it, nearest first."""
        poses = {frame: (pose := IDENTITY)}
        while frame in self._parents:
            frame, link = self._parents[frame]
            if frame in poses:  # a loop
                break
            poses[frame] = pose = link @ pose
        return poses

    def _path(self, frame: str) -> list[str]:
        """Return a frame and those above it on either topic, nearest first."""
        path: dict[str, None] = {}
        while frame not in path:
            path[frame] = None
            if frame in self._parents:
                frame = self._parents[frame][0]
            elif frame in self._joints:
                frame = self._joints[frame].parent
        return list(path)

    def _curve(self, child: str, stamp: int) -> Curve:
        if child in self._parents:
            return Curve(self._parents[child][1])
        joint = self._joints[child]
        if joint.moves is not None and (curve := joint.curve(stamp)) is not None:
            return curve
        link, lead = f"{joint.parent} → {child} on /tf", joint.newest - stamp
        if abs(lead) <= OVERDUE or joint.moves is None:
            raise UnusableError(outcomes.WAITING, f"the motion of {link} needs a second transform")
        raise UnusableError(
            outcomes.NO_TRANSFORM,
            f"the newest {link} is stamped {lead / 1e9:+.1f} s from this message; "
            "check that its publisher runs, and on the sensor's clock",
        )
