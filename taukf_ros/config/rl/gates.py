"""The rejection thresholds, which are Mahalanobis distances."""

import math

from taukf_ros.axes import ACCELERATION, POSE, TWIST
from taukf_ros.config.render import Draft
from taukf_ros.config.rl.inputs import Input

# Our gate, the axes behind it, and its threshold's name on an input with several parts.
_PARTS = (
    ("pose", POSE, "pose_rejection_threshold"),
    ("twist", TWIST, "twist_rejection_threshold"),
    ("acceleration", ACCELERATION, "linear_acceleration_rejection_threshold"),
)
_WIDE_OPEN = 1e9  # people write a huge threshold for no gate
_TIGHT = 1.0


def import_gates(found: Input, sensor: Draft) -> None:
    source = found.source
    gates: dict[str, float] = {}
    has_parts = found.name.startswith(("odom", "imu"))
    for part, axes, threshold in _PARTS:
        key = f"{found.name}_{threshold if has_parts else 'rejection_threshold'}"
        if not found.fuses(*axes):
            continue
        distance = _distance(found, key)
        gate = "twist" if part == "pose" and found.mode == "differential" else part
        if gates.setdefault(gate, distance) != distance:
            gates[gate] = max(gates[gate], distance)
            source.differences.append(
                f"{found.name}'s differenced pose and its twist share one gate, the wider of the "
                "two."
            )

    is_gated = any(map(math.isfinite, gates.values()))
    sensor.set("outliers", "reject" if is_gated else "none")
    if is_gated:
        for gate, distance in gates.items():
            sensor.set(f"gate.{gate}", distance if math.isfinite(distance) else 0.0)
        sensor.comments["gate"] = "Mahalanobis distances; 0 is no gate"


def _distance(found: Input, key: str) -> float:
    distance = abs(found.source.number(key, math.inf))
    if distance == 0:
        found.source.warnings.append(
            f"{key} is 0, so robot_localization rejected all of these measurements. They are "
            "now all fused; if you do not want them, take their axes out of `fuse`."
        )
    elif distance <= _TIGHT:
        found.source.warnings.append(
            f"{key} is {distance:g}, in standard deviations. With honest covariances that rejects "
            f"{math.erfc(distance / math.sqrt(2)):.0%} or more of the good measurements. It is "
            "kept, but 3 to 5 is usual."
        )
    return distance if 0 < distance < _WIDE_OPEN else math.inf
