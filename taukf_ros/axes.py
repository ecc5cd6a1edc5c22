"""The fifteen axes of a rigid body, and how they group."""

AXES = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "wx", "wy", "wz", "ax", "ay", "az")
INDEX = {axis: index for index, axis in enumerate(AXES)}

POSITION, ORIENTATION, VELOCITY, ROTATION_RATE, ACCELERATION = TRIPLES = tuple(
    AXES[start : start + 3] for start in range(0, 15, 3)
)
POSE = POSITION + ORIENTATION
TWIST = VELOCITY + ROTATION_RATE
INERTIAL = ROTATION_RATE + ACCELERATION
PLANAR = ("x", "y", "yaw", "vx", "vy", "wz", "ax", "ay")
RANGE = "range"
"""The distance to a beacon: measured like an axis, but no state."""

TRIPLE_OF = {axis: triple for triple in TRIPLES for axis in triple}
RATE_OF = dict(zip(POSE, TWIST, strict=True))


def range_axis(beacon: str) -> str:
    return f"{RANGE}.{beacon}"


def is_range(axis: str) -> bool:
    return axis.startswith(f"{RANGE}.")


def by_triple(*values: float) -> dict[str, float]:
    """Spread one value each for position, orientation, velocity, rate and acceleration."""
    return {axis: value for triple, value in zip(TRIPLES, values, strict=True) for axis in triple}
