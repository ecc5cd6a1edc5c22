"""A message that is made once, and then filled in with each belief."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from taukf_ros.arrays import Array
from taukf_ros.axes import ORIENTATION, POSITION, TWIST
from taukf_ros.models.model import Model
from taukf_ros.models.transform import from_euler
from taukf_ros.robust import kernel
from taukf_ros.wire import encode

_ZERO, _QUATERNION, _MEAN = 0, range(1, 5), 5
"""Where the numbers that a form can ask for lie. The covariance's follow the mean's."""


class Form(NamedTuple):
    head: bytes
    """What comes before the stamp."""
    frames: bytes
    """What comes between that and the numbers."""
    places: bytes
    """Of roll, pitch and yaw, and then of each number of the message; two bytes each."""


class Places:
    """Where the numbers of a model's pose and twist lie."""

    def __init__(self, model: Model) -> None:
        size = len(model.names)
        state = {name: _MEAN + index for index, name in enumerate(model.names)}
        position, self._angles, self.twist = (
            [state.get(axis, _ZERO) for axis in axes] for axes in (POSITION, ORIENTATION, TWIST)
        )
        self.pose = [*position, *_QUATERNION]
        cells = np.where(model.cells < size**2, _MEAN + size + model.cells, _ZERO)
        self.of_pose, self.of_twist = cells.reshape(2, -1).tolist()

    def form(self, encoder: Callable[..., bytes], frames: list[str], *numbers: list[int]) -> Form:
        """Return the form of what `encoder` makes of a stamp, frames, and numbers at its end."""
        places = [place for run in numbers for place in run]
        mark = -1  # a stamp that no count, and so nothing before it, looks like
        head, _, rest = encoder(mark, *frames, *numbers).partition(encode.stamp(mark))
        packed = np.array(self._angles + places, np.uint16).tobytes()
        return Form(head, rest[: -8 * len(places)], packed)


def fill(form: Form, stamp: int, mean: Array, covariance: Array, /) -> bytes:
    """Return the message. This defines form.c, and runs where that is not compiled."""
    places = np.frombuffer(form.places, np.uint16)
    numbers = np.concatenate([np.zeros(_MEAN), mean, covariance.ravel()], dtype="<f8")
    numbers[_QUATERNION] = from_euler(*numbers[places[:3]].tolist())
    return form.head + encode.stamp(stamp) + form.frames + numbers[places[3:]].tobytes()


if kernel.BACKEND == "c":
    with suppress(ImportError):
        from taukf_ros.estimator._routine import fill  # noqa: F401
