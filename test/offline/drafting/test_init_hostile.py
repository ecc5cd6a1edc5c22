"""Whatever a bag holds, `init` drafts a file that `check` can run, or refuses the bag."""

import math
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from taukf_ros.config.file import rcl_objections
from taukf_ros.errors import InputError
from taukf_ros.offline.bags import Bag, BagWriter
from taukf_ros.offline.checking import check
from taukf_ros.offline.drafting.draft import draft_parameters
from taukf_ros.wire import encode
from taukf_ros.wire.types import full_name

# Each is given a stamp, two frames, sixteen values and a 6x6 covariance.
ENCODERS = {
    "Odometry": lambda t, f, v, c: encode.odometry(t, *f, v[:7], c, v[7:13], c),
    "Imu": lambda t, f, v, c: encode.imu(
        t, f[1], v[3:7], c[:3, :3], v[10:13], c[:3, :3], v[13:], c[:3, :3]
    ),
    "NavSatFix": lambda t, f, v, c: encode.nav_sat_fix(t, f[1], v[:3], c[:3, :3]),
    "TwistStamped": lambda t, f, v, c: encode.twist_stamped(t, f[1], v[7:13]),
    "PoseWithCovarianceStamped": lambda t, f, v, c: encode.pose_with_covariance(t, f[0], v[:7], c),
    "tf2_msgs/TFMessage": lambda t, f, v, c: encode.transform(t, *f, v[:7]),
}
NAMES = st.sampled_from(["odom", "imu", "fix", "vo", "tf", "tf_static", "2d", "a-b", "y"])
FRAMES = st.sampled_from(["", "/", "odom", "map", "base_link", "imu", "a b", "é\n#", "my odom"])
SIZES = st.sampled_from([0, 1, 1, 1, 1e-12, 1e8, 1e300, -1, math.inf, math.nan])
TOPICS = st.fixed_dictionaries(
    {
        "kind": st.sampled_from(list(ENCODERS)),
        "frames": st.tuples(FRAMES, FRAMES),
        "count": st.sampled_from([1, 3, 4, 50]),
        "sizes": st.lists(SIZES, min_size=5, max_size=5),
        "scatter": st.sampled_from([0, 0.01, 1]),
        "variance": SIZES,
        "received": st.sampled_from([0, 1, 10**8, 10**9, 10**13]),
        "stamp": st.sampled_from([0, 10**8, 10**9, -(10**8)]),
        "cut": st.sampled_from([None, None, None, 20]),
    }
)


def record(bag, name, kind, frames, count, sizes, scatter, variance, received, stamp, cut):
    values = 1 + scatter * np.random.default_rng(0).normal(size=(count, 16))
    for i, row in enumerate(values * np.repeat(sizes, (3, 4, 3, 3, 3))):
        payload = ENCODERS[kind](10**12 + i * stamp, frames, row, np.diag([variance] * 6))
        bag.write(name, full_name(kind), 10**12 + i * received, payload[:cut])


@pytest.mark.filterwarnings("error")
@settings(max_examples=100, phases=[Phase.generate])  # shrinking bags takes minutes
@given(st.dictionaries(NAMES, TOPICS, min_size=1, max_size=4))
def test_any_bag_is_drafted_or_refused(topics):
    with tempfile.TemporaryDirectory() as folder:
        path, params = Path(folder, "bag"), Path(folder, "params.yaml")
        with BagWriter(path) as bag:
            for name, topic in topics.items():
                record(bag, name, **topic)
        try:
            with Bag(path) as bag:
                params.write_text(draft_parameters(bag).render(), encoding="utf-8")
        except InputError as error:
            assert "nothing to fuse" in str(error)
            return
        assert rcl_objections(params) == []
        assert check(params, path).notes
