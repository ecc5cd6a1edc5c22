"""The estimator's results as ROS messages in CDR bytes: what the node publishes and bags hold."""

from taukf_ros.config.schema import FrameSettings
from taukf_ros.estimator.form import Places, fill
from taukf_ros.estimator.records import Belief, Step
from taukf_ros.models.model import Model
from taukf_ros.outcomes import FAILED, FUSED
from taukf_ros.wire import encode
from taukf_ros.wire.encode import ERROR, OK, WARN, Status

_LEVELS = {FUSED: OK, FAILED: ERROR}


def step_diagnostics(step: Step, node_name: str) -> bytes:
    """diagnostic_msgs/DiagnosticArray for one message, at its stamp, at full precision."""
    values = (
        ("sensor", step.sensor),
        ("outcome", step.outcome),
        ("theta", str(step.theta)),
        ("trace_p", str(step.trace_p)),
        ("trace_v", str(step.trace_v)),
        ("tolerance", str(step.tolerance)),
        ("nis", str(step.nis)),
        ("c_t", str(step.c_t)),
    )
    level = ERROR if step.theta_limited else _LEVELS.get(step.outcome, WARN)
    status = Status(level, step.sensor, step.detail or step.outcome, node_name, values)
    return encode.diagnostic_array(step.stamp, (status,))


class BeliefMessages:
    """Encodes the beliefs of one model."""

    def __init__(self, model: Model, frames: FrameSettings) -> None:
        self._label = " ".join(model.names)
        world, base, at = frames.world, frames.base, Places(model)
        self._odometry = at.form(
            encode.odometry, [world, base], at.pose, at.of_pose, at.twist, at.of_twist
        )
        self._pose = at.form(encode.pose_with_covariance, [world], at.pose, at.of_pose)
        self._transform = at.form(encode.transform, [world, base], at.pose)

    def odometry(self, belief: Belief, stamp: int) -> bytes:
        """nav_msgs/Odometry."""
        return fill(self._odometry, stamp, belief.mean, belief.covariance)

    def pose(self, belief: Belief, stamp: int) -> bytes:
        """geometry_msgs/PoseWithCovarianceStamped."""
        return fill(self._pose, stamp, belief.mean, belief.covariance)

    def transform(self, belief: Belief, stamp: int) -> bytes:
        """tf2_msgs/TFMessage from the world to the base frame."""
        return fill(self._transform, stamp, belief.mean, belief.covariance)

    def state(self, belief: Belief) -> bytes:
        """std_msgs/Float64MultiArray. Its one dimension is labelled with the states' names."""
        return encode.multi_array(belief.mean, (self._label,))

    def covariance(self, belief: Belief) -> bytes:
        """std_msgs/Float64MultiArray with two such dimensions."""
        return encode.multi_array(belief.covariance, (self._label, self._label))

    def prediction(self, belief: Belief) -> bytes | None:
        """Like `state`, for the one-step prediction that only the discrete linear model has."""
        if belief.prediction is None:
            return None
        return encode.multi_array(belief.prediction[0], (self._label,))
