"""The live node gives the numbers that the paper and the replay give."""

import csv
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from live import PAPER, Steps, clock, set_parameter, values_of
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64MultiArray

from bench.node_rig import NODE
from taukf_ros.offline.bags import Bag

STEADY_STATES = {  # tau: theta, tr P and tr V for c = 0.1
    0: (0.193413, 1.760407, 2.669115),
    0.5: (0.209886, 1.741467, 2.607297),
    1: (0.227285, 1.723308, 2.549469),
}


@pytest.mark.parametrize("access", ["direct", "public"])
def test_the_papers_example_sent_in_bursts(rig, access):
    rig.start(PAPER, TAUKF_RCLPY=access)
    steps = rig.listen(DiagnosticArray, "taukf/diagnostics")
    arrays = [
        rig.listen(Float64MultiArray, f"taukf/{name}")
        for name in ("state", "covariance", "prediction")
    ]
    meter = rig.talk(Float64MultiArray, "measurement")
    for burst, (tau, expected) in enumerate(STEADY_STATES.items(), 1):
        assert set_parameter(rig, "robust.tau", tau).successful
        for _ in range(150):
            meter.publish(Float64MultiArray(data=[1.0]))
        rig.until(lambda sent=150 * burst: all(len(heard) == sent for heard in (steps, *arrays)))
        last = values_of(steps[-1].status[0])
        figures = [float(last[key]) for key in ("theta", "trace_p", "trace_v")]
        assert figures == pytest.approx(expected, abs=1e-6)
        assert (last["sensor"], last["outcome"], last["tolerance"]) == ("meter", "fused", "0.1")

    state, covariance, prediction = (heard[-1] for heard in arrays)
    assert [(dim.label, dim.size) for dim in covariance.layout.dim] == [("x1 x2", 2)] * 2
    assert list(prediction.data) == pytest.approx(np.array([[0.1, 1], [0, 1.2]]) @ state.data)

    assert set_parameter(rig, "robust.tau", 0).successful
    assert set_parameter(rig, "robust.theta", 50).successful  # far from feasible
    steps.clear()
    meter.publish(Float64MultiArray(data=[1.0]))
    (status,) = rig.until(lambda: steps)[0].status
    assert status.level == status.ERROR
    assert 0 < float(values_of(status)["theta"]) < 50


def test_a_linear_sensor_reads_any_type_and_axis_names_fill_the_odometry(rig):
    rig.start("""
model: {type: linear, time: continuous, A: "0 1; 0 0", Q: "0 1", states: x vx}
initial: {covariance: 1e6}
sensors:
  tracker: {topic: point, type: PointStamped, fields: point.y, C: "1 0", R: 1e-6}
""")
    steps, estimates = Steps(rig), rig.listen(Odometry, "odometry/filtered")
    tracker = rig.talk(PointStamped, "point")
    for tick in range(5):
        message = PointStamped()
        message.header.stamp.sec, message.header.stamp.nanosec = 50, tick * 10**8
        message.point.y = 0.3 * tick
        assert steps.send(tracker, message)["outcome"] == "fused"
    rig.until(lambda: len(estimates) == 5)
    assert estimates[-1].pose.pose.position.x == pytest.approx(1.2, abs=1e-3)
    assert estimates[-1].twist.twist.linear.x == pytest.approx(3.0, abs=1e-2)


def test_a_recording_over_dds_gives_the_replays_states(rig, data, tmp_path):
    folder = data / "recordings" / "plaza2"
    parameters = str(folder / "params.yaml")
    remaps = ["-r", f"/odom:={rig.namespace}/odom", "-r", f"/fix:={rig.namespace}/fix"]
    node = rig.run(*NODE, ros=["--params-file", parameters, "-p", "use_sim_time:=true", *remaps])
    replay = ["replay", folder / "bag", "-p", parameters, "-o", tmp_path / "out", "--no-report"]
    subprocess.run([sys.executable, "-m", "taukf_ros", *replay], check=True, capture_output=True)
    with (tmp_path / "out" / "steps.csv").open() as file:
        rows = list(islice(csv.DictReader(file), 300))

    steps, states = Steps(rig), rig.listen(Float64MultiArray, "taukf/state")
    ticks = rig.talk(Clock, "/clock")
    publishers = {
        "/odom": rig.talk(Odometry, "odom"),
        "/fix": rig.talk(PoseWithCovarianceStamped, "fix"),
    }
    with Bag(folder / "bag") as bag:
        for row, (topic, received, payload) in zip(rows, bag.messages(publishers), strict=False):
            ticks.publish(clock(received))
            step = steps.send(publishers[topic], bytes(payload))
            assert (step["sensor"], step["outcome"]) == (row["sensor"], row["outcome"]), node.log
            assert float(step["theta"]) == pytest.approx(float(row["theta"]), rel=1e-9)

    assert {row["sensor"] for row in rows} == {"wheels", "fix"}
    rig.until(lambda: len(states) == len(rows))
    names = states[0].layout.dim[0].label.split()
    replayed = [[float(row[name]) for name in names] for row in rows]
    np.testing.assert_allclose([state.data for state in states], replayed, rtol=0, atol=1e-9)
