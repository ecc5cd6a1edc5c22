"""The estimate and its diagnostics as a bag, under the node's topic names."""

from taukf_ros.config.file import NODE_NAME
from taukf_ros.config.schema import FrameSettings
from taukf_ros.estimator.estimator import Estimator
from taukf_ros.estimator.messages import BeliefMessages, step_diagnostics
from taukf_ros.offline.bags import BagWriter
from taukf_ros.offline.replay.batch import Batch
from taukf_ros.offline.replay.feed import TF_TYPE
from taukf_ros.outcomes import USED

_DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
_ARRAY = "std_msgs/msg/Float64MultiArray"


class EstimateBag:
    """Each output takes its input's receive time, so that the two bags play side by side."""

    def __init__(self, writer: BagWriter, estimator: Estimator, frames: FrameSettings) -> None:
        self._write = writer.write
        self._messages = BeliefMessages(estimator.model, frames)
        self._has_axes = bool(estimator.model.axes)

    def add(self, batch: Batch) -> None:
        write, messages = self._write, self._messages
        for step, received in zip(batch.steps, batch.received.tolist(), strict=True):
            diagnostics = step_diagnostics(step, NODE_NAME)
            write(f"{NODE_NAME}/diagnostics", _DIAGNOSTICS, received, diagnostics)
            belief = step.estimate
            if step.outcome not in USED or belief.stamp is None:
                continue
            write(f"{NODE_NAME}/state", _ARRAY, received, messages.state(belief))
            if prediction := messages.prediction(belief):
                write(f"{NODE_NAME}/prediction", _ARRAY, received, prediction)
            if self._has_axes:
                odometry = messages.odometry(belief, belief.stamp)
                write("odometry/filtered", "nav_msgs/msg/Odometry", received, odometry)
                write("tf", TF_TYPE, received, messages.transform(belief, belief.stamp))
