"""The fifteen axes of a rigid body, and how they group."""

AXES = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "wx", "wy", "wz", "ax", "ay", "az")
INDEX = {axis: index for index, axis in enumerate(AXES)}

POSITION, ORIENTATION, VELOCITY, ROTATION_RATE, ACCELERATION = TRIPLES = tuple(
    AXES[start : start + 3] for start in range(0, 15, 3)
)
POSE = POSITION + ORIENTATION
TWIST = VELOCITY + ROTATION_RATE
PLANAR = ("x", "y", "yaw", "vx", "vy", "wz", "ax", "ay")

RATE_OF = dict(zip(POSE, TWIST, strict=True))
