"""The worked example of the manual, from its first command to the running node."""

import re
import shlex
import subprocess
import sys
from itertools import islice
from pathlib import Path

from geometry_msgs.msg import PoseWithCovarianceStamped
from live import clock
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu

from bench.node_rig import NODE
from taukf_ros.offline.bags import Bag, BagWriter

PAGE = (Path(__file__).parents[2] / "docs" / "getting-started.md").read_text()
TYPES = {"/odom": Odometry, "/imu": Imu, "/fix": PoseWithCovarianceStamped}
*OFFLINE, LIVE = re.findall(r"```sh\n(.*)\n```\n\n```text\n((?s:.*?))\n```", PAGE)


def assert_shown(shown, printed):
    """The page gives a part of the output, and its figures may differ."""
    *_, last = shown.splitlines()
    assert re.search(r"[\d.,]+".join(map(re.escape, re.split(r"\d[\d.,]*", last))), printed)


def shorten(path):
    """Tuning on the whole lap would take half a minute."""
    whole = path.rename(path.with_name("whole"))
    with Bag(whole) as bag, BagWriter(path) as writer:
        for topic, received, payload in islice(bag.messages(), 600):
            writer.write(topic, bag.topics[topic].type, received, payload)


def test_each_step_runs_on_what_the_last_one_wrote(rig, tmp_path):
    bag_path, topics = re.search(r"ros2 bag play (\S+) --clock --topics (.*)", PAGE).groups()
    steps = [shlex.split(line)[1:] for line, _ in OFFLINE]
    assert [words[0] for words in steps] == ["demo", "init", "tune", "replay", "compare"]
    for words, (_, shown) in zip(steps, OFFLINE, strict=True):
        command = [sys.executable, "-m", "taukf_ros", *words]
        result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        assert_shown(shown, result.stdout)
        if words == ["demo"]:
            shorten(tmp_path / bag_path)

    line, shown = LIVE
    flags = shlex.split(line.partition("--ros-args")[2])
    flags = [str(tmp_path / word) if word.endswith(".yaml") else word for word in flags]
    remaps = [word for topic in topics.split() for word in ("-r", f"{topic}:={topic[1:]}")]
    node = rig.run(*NODE, ros=flags + remaps)
    rig.until(lambda: re.search(r"\]: (.*) to /", shown)[1] in node.log)
    estimates, ticks = rig.listen(Odometry, "odometry/filtered"), rig.talk(Clock, "clock")
    with Bag(tmp_path / bag_path) as bag:
        publishers = {topic: rig.talk(TYPES[topic], topic[1:]) for topic in topics.split()}
        for topic, received, payload in islice(bag.messages(publishers), 100):
            ticks.publish(clock(received))
            publishers[topic].publish(payload)
            rig.spin(0.005)
    rig.until(lambda: any(each.pose.pose.position.x > 2 for each in estimates))
