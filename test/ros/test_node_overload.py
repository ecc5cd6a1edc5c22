"""Short of CPU, the node keeps its output rate and its slow topics, and names the real cause."""

import os
import signal
import time

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Twist
from live import ROVER, SECOND, Health, stamp_of, values_of
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from sensor_msgs.msg import Imu
from std_msgs.msg import Float64MultiArray

from bench.node_messages import imu, wheels
from taukf_ros.ros.inbox import Inbox
from taukf_ros.wire import encode
from taukf_ros.wire.decode import float64_array

# Sixty-four states in NumPy take milliseconds a step, so it is easy to send too much.
STATES = " ".join(["x", *(f"s{index}" for index in range(63))])
HEAVY = f"""
model: {{type: linear, time: continuous, A: 0.0, Q: 1.0, states: {STATES}}}
output: {{rate: 20}}
sensors:
  flood: {{topic: flood, type: Float64MultiArray, C: 1.0, R: 1.0}}
  slow: {{topic: slow, type: Float64MultiArray, C: 1.0, R: 1.0}}
"""


def counts(health, name):
    """Return a status's values from a report that is newer than all that was sent."""
    health.forget()
    return values_of(health.says(name, ""))


def test_a_flood_and_the_calm_after_it(rig):
    rig.start(HEAVY, TAUKF_KERNEL="numpy")
    health, estimates = Health(rig), rig.listen(Odometry, "odometry/filtered", raw=True)
    flood, slow = (rig.talk(Float64MultiArray, topic) for topic in ("flood", "slow"))
    payload, ticks = encode.multi_array([0.0] * 64), 0

    def tick():
        nonlocal ticks
        ticks += 1
        slow.publish(payload)
        for _ in range(10):
            for _ in range(20):
                flood.publish(payload)
            rig.spin(0.01)
        return ticks >= 15 and health.has("flood", "overloaded")

    rig.until(tick)
    assert len(estimates) > ticks  # two are due in each, less on a busy machine
    assert not health.has("slow", "overloaded")
    rig.until(lambda: counts(health, "slow")["fused"] == str(ticks))

    before = counts(health, "flood")
    for _ in range(5):
        flood.publish(payload)
    rig.until(lambda: int(counts(health, "flood")["fused"]) == int(before["fused"]) + 5)


def test_a_stall_is_not_blamed_on_the_sensors(rig):
    gyro = "  gyro: {topic: imu, type: Imu, fuse: wz, qos: {depth: 100}}\ntime: {coast: 1.0}"
    node = rig.start(ROVER + gyro)
    health, estimates = Health(rig), rig.listen(Odometry, "odometry/filtered")
    odometry, gyro = rig.talk(Odometry, "odom"), rig.talk(Imu, "imu")

    def drive(seconds):
        for tick in range(round(200 * seconds)):
            gyro.publish(imu(time.time_ns(), turn=1e-4 * (tick % 7)))
            if tick % 4 == 0:
                odometry.publish(wheels(time.time_ns(), 1 + 1e-4 * (tick % 7)))
            rig.spin(0.005)

    drive(0.3)
    os.kill(node.pid, signal.SIGSTOP)
    try:
        drive(2.5)
    finally:
        os.kill(node.pid, signal.SIGCONT)
    health.forget()
    rig.until(lambda: drive(0.1) or health.has("node", "stalled: this process did not run for"))

    for name in ("filter", "wheels", "gyro"):
        status = health.says(name, "")
        assert not {"time_jump", "ahead", "late", "clock_offset"} & set(values_of(status))
        assert not any(word in status.message for word in ("overloaded", "silent", "time.coast"))
    stamps = [stamp_of(estimate) for estimate in estimates]
    assert stamps == sorted(set(stamps))


def test_messages_without_a_stamp_keep_their_own_time_between_outputs(rig):
    rig.start("output: {rate: 5}\nsensors: {speed: {topic: speed, type: Twist, fuse: vx}}")
    steps, speed = rig.listen(DiagnosticArray, "taukf/diagnostics"), rig.talk(Twist, "speed")
    sent = []
    for _ in range(21):
        sent.append(time.time_ns())
        speed.publish(Twist())
        time.sleep(0.013)
    rig.until(lambda: len(steps) == len(sent))
    delays = sorted(stamp_of(step) - then for step, then in zip(steps, sent, strict=True))
    assert 0 < delays[0] <= delays[10] < 0.025 * SECOND  # dated when taken, it would be 0.05 s


def test_the_inbox_keeps_the_order_of_arrival_and_notices_an_overflow(rig):
    inbox, delivered, qos = Inbox(rig.node, SECOND), [], QoSProfile(depth=10)
    feeds = [
        inbox.open(Float64MultiArray, topic, qos, lambda payload, _: delivered.append(payload))
        for topic in "ab"
    ]
    publishers = [rig.node.create_publisher(Float64MultiArray, topic, 100) for topic in "ab"]
    rig.until(lambda: all(publisher.get_subscription_count() for publisher in publishers))
    for feed in feeds:
        feed.is_urgent = False
    inbox.collect()
    for number in range(18):
        publishers[number % 6 == 0].publish(encode.multi_array([number]))
    for publisher in publishers:
        publisher.wait_for_all_acked()
    inbox.collect()
    inbox.deliver(SECOND)
    assert [float64_array(payload)[0] for payload in delivered] == [0, *range(6, 18)]
    assert [feed.overflows for feed in feeds] == [1, 0]
