"""The states of a channel: when each is entered and left, and what it means for its readings.

| state    | entered when                                      | left when                     |
|----------|---------------------------------------------------|-------------------------------|
| silent   | nothing has come for time.coast                   | a reading comes               |
| frozen   | `vote` finds it wrong, and it repeats itself      | its values change, or, but for|
|          |                                                   | an IMU's rates, it agrees     |
| outvoted | `vote` finds it wrong, or for PATIENCE it has     | no charge is left, and it has |
|          | been outside the gate and `reset` did not follow  | been inside the gate a while  |
| disputed | it is in a conflict that `vote` cannot decide     | the conflict ends             |
| trusted  | none of these holds                               |                               |
"""

from taukf_ros.estimator.trust.channels import Channel
from taukf_ros.estimator.trust.memory import DISPUTED, FROZEN, OUTVOTED, SILENT, TRUSTED, Run
from taukf_ros.estimator.trust.reset import PATIENCE
from taukf_ros.estimator.trust.vote import Charge
from taukf_ros.models.calibration import WHEELED
from taukf_ros.models.ledger import (
    AGREED,
    HEARD,
    HEARD_OUT,
    IGNORED,
    INTERVAL,
    SAY,
    UNTIL_CHANGED,
    Record,
)

SAY_OF = {
    TRUSTED: HEARD_OUT,
    DISPUTED: HEARD_OUT,
    SILENT: HEARD_OUT,
    FROZEN: UNTIL_CHANGED,
    OUTVOTED: IGNORED,
}
"""Whether its readings are fused. They are always tested."""

_PROBATION = 1.0  # s
_MISSED = 2.5  # periods; a slow sensor is not silent between its messages


def silent_from(record: Record, coast: float) -> float:
    return max(record[HEARD], 0.0) + max(coast, _MISSED * record[INTERVAL])


def state_of(
    channel: Channel,
    before: str,
    record: Record,
    run: Run | None,
    charge: Charge | None,
    now: float,
    coast: float,
) -> str:
    if now > silent_from(record, coast):
        return SILENT
    if charge is not None:
        return charge.state
    if before == FROZEN and record[SAY] == UNTIL_CHANGED:
        # Encoders may well repeat a true speed, and a pose that comes true can do no harm.
        is_cleared = record[AGREED] == record[HEARD] if channel.is_pose else channel.is_odometer
        if not is_cleared:
            return FROZEN
    if run is not None and channel.sensor.outliers != "none":
        is_outside = run.last > record[AGREED]
        # The estimate is never moved to a mere assumption, so that need not be waited for.
        patience = 0 if channel.sensor is WHEELED else PATIENCE + _PROBATION
        if is_outside and run.last - run.opened >= patience:
            return OUTVOTED
        if before == OUTVOTED and record[AGREED] - run.last < _PROBATION:
            return OUTVOTED
    return TRUSTED
