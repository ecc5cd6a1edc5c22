"""What the filter remembers of each channel: one sensor's readings of one triple of axes.

A ledger is an array with a row for each channel, so that the kernel can keep it up to date and a
belief can copy it. Times are a belief's `age`, in seconds. evidence.h has the same columns.
"""

import math

import numpy as np

from taukf_ros.arrays import Array

# Set by the sensor's state.
SAY = 0  # HEARD_OUT, IGNORED, or UNTIL_CHANGED
TEACHES = 1  # 1 if its readings may correct calibrations

# The last reading.
AXES = 2  # a bit for each axis that it held
VERDICT = 3
DISTANCE = 4  # squared, in standard deviations of the innovation
MISS = slice(5, 8)  # the innovation
READING = slice(8, 12)  # its raw values, to notice a repeat by
CLAIM = 12  # the largest variance that it claimed
SPREAD = 13  # the same, by what has been learnt of the sensor

# When.
FIRST, HEARD, AGREED, CHANGED = 14, 15, 16, 17  # AGREED: it was last inside the gate
INTERVAL = 18  # between the last two readings

# The motion by this channel alone, along the world's axes.
WAY = slice(19, 22)  # distance or angle covered; for an accelerometer, velocity gained
RATE = slice(22, 25)  # of the way; for a pose it is the estimate's
MEAN_RATE = slice(25, 28)

# How the innovations depart from the model.
LAST = slice(28, 31)  # the last one, in standard deviations
SHIFT = slice(31, 34)  # their recent mean
SHIFT_VARIANCE = 34  # of that mean on each axis, if the model is right
SETTLED = slice(35, 38)  # the last one that the robust step left
SCATTER = 38  # the variance of the white noise, over the claim
OVERCLAIM = 39  # the whole variance, over the claim

CREDIT = 40  # multiplies its readings' weight; set with its state
PAUSE = 41  # the longest that it has repeated a reading without being frozen

WIDTH = 42

HEARD_OUT, IGNORED, UNTIL_CHANGED = 1, 0, -1

# Verdicts on a reading. They are bits, so that those of a message can be joined.
INSIDE, RECOVERED, WEAKENED, REJECTED, UNUSED = 1, 2, 4, 8, 16
STIRRED = 32  # with INSIDE: a rate that is outside the gate, while the robot should be at rest

Record = list[float]
"""One row."""


def blank(channels: int) -> Array:
    """Return the ledger of a filter that has heard nothing."""
    ledger = np.zeros((channels, WIDTH))
    ledger[:, [SAY, TEACHES, OVERCLAIM, CREDIT]] = 1
    ledger[:, [FIRST, HEARD, AGREED, CHANGED]] = -math.inf
    return ledger
