"""In overload the node drops old data, reports it and stays current."""

import pytest
from live import Health
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64MultiArray

from taukf_ros.ros.inbox import Feed, catch_up
from taukf_ros.wire import encode
from taukf_ros.wire.decode import float64_array

# Sixty-four states in NumPy take milliseconds a step, so it is easy to send too much.
ZEROS = "0 " * 64
HEAVY = f"""
model: {{type: linear, A: 0.5, Q: 1.0}}
initial: {{state: "{ZEROS}"}}
sensors:
  meter: {{topic: measurement, type: Float64MultiArray, C: 1.0, R: 1e-9, qos: {{depth: 100}}}}
"""


@pytest.mark.parametrize("executor", ["events", "classic"])
def test_a_flood_and_the_calm_after_it(rig, executor):
    rig.start(HEAVY, TAUKF_KERNEL="numpy", TAUKF_EXECUTOR=executor)
    health, states = Health(rig), rig.listen(Float64MultiArray, "taukf/state")
    meter = rig.talk(Float64MultiArray, "measurement")
    sent = 0

    def send(count):
        """Each message holds its own number, and so will the state that it leads to."""
        nonlocal sent
        for _ in range(count):
            sent += 1
            meter.publish(encode.multi_array([sent] * 64))
        return True

    rig.until(lambda: send(20) and health.has("meter", "overloaded"))
    mark = sent
    rig.until(lambda: send(20) and states[-1].data[0] > mark)
    assert len(states) < states[-1].data[0] - 100

    def fuses_everything():
        send(1)
        rig.spin(0.05)
        return [round(state.data[0]) for state in states[-3:]] == [sent - 2, sent - 1, sent]

    rig.until(fuses_everything)


def test_a_queue_that_keeps_overflowing_gives_its_newest_and_gets_a_respite(rig):
    delivered, respites = [], []
    feed = Feed(rig.node, Float64MultiArray, "flood", QoSProfile(depth=10), delivered.append)
    publisher = rig.node.create_publisher(Float64MultiArray, "flood", 100)
    rig.until(publisher.get_subscription_count)
    for burst in range(5):
        for number in range(30):
            publisher.publish(encode.multi_array([burst, number]))
        publisher.wait_for_all_acked()
        catch_up([feed])
        respites.append(feed.respite > 0)
    assert [float64_array(payload) for payload in delivered] == [(burst, 29) for burst in range(5)]
    assert (feed.dropped, respites) == (45, [False, False, False, True, True])
