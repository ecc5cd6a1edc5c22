"""What can become of a message. Users see these words in diagnostics and in replay's files."""

FUSED = "fused"
PARTIAL = "partial"
WEAKENED = "weakened"
RECOVERED = "recovered"
REJECTED = "rejected"
FROZEN = "frozen"
OUTVOTED = "outvoted"
DUPLICATE = "duplicate"
LATE = "late"
AHEAD = "ahead"
MALFORMED = "malformed"
INVALID = "invalid"
NO_FIX = "no_fix"
NO_TRANSFORM = "no_transform"
OUT_OF_RANGE = "out_of_range"
UNKNOWN_BEACON = "unknown_beacon"
WAITING = "waiting"
DISABLED = "disabled"
FAILED = "failed"

USED = frozenset({FUSED, PARTIAL, WEAKENED, RECOVERED})

MEANINGS = {
    FUSED: "Inside the gate, and used.",
    PARTIAL: "Some axes were used, and others were unusable or rejected.",
    WEAKENED: "Outside the gate, and used with less weight.",
    RECOVERED: "Outside the gate, but the estimate proved to be the one in error, and moved to it.",
    REJECTED: "Outside the gate, and dropped.",
    FROZEN: "Not used, because the sensor repeats itself while others show motion.",
    OUTVOTED: "Not used, because the sensor has been contradicted and does not yet agree again.",
    DUPLICATE: "The same bytes with the same stamp had been used already.",
    LATE: "Stamped before the start of the history.",
    AHEAD: "Stamped too far ahead of the filter's time.",
    MALFORMED: "The bytes are not a message of the sensor's type.",
    INVALID: "It holds no usable value, or its covariance is not one.",
    NO_FIX: "The GNSS receiver has no fix.",
    NO_TRANSFORM: "Its frame is not connected to the base or the world frame.",
    OUT_OF_RANGE: "A range that is infinite or outside its own limits: nothing was measured.",
    UNKNOWN_BEACON: "A range whose frame_id is not among the sensor's beacons.",
    WAITING: "It needs more messages first: an earlier pose, other beacons, or a heading.",
    DISABLED: "The sensor is switched off.",
    FAILED: "The step broke down numerically, and was rolled back.",
}


class UnusableError(Exception):
    """A message cannot be fused."""

    def __init__(self, outcome: str, detail: str) -> None:
        super().__init__(outcome, detail)
        self.outcome, self.detail = outcome, detail
