"""Every parameter, declared once. Validation, ROS descriptors and the reference derive from it."""

from dataclasses import dataclass

from taukf_ros.arrays import Array
from taukf_ros.config.declaration import LINEAR, REQUIRED, RIGID, declare, nest
from taukf_ros.config.kinds import Choice, Flag, Frame, Matrix, Names, Number, Point, Text

_AT_LEAST_0 = Number(0)
_TOLERANCE = Number(0, 1e3)
_AXES = Names(fold_case=True)
_TOPIC = Text("a ROS topic name, such as odom or /imu/data", r"(~/|/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*")
_TYPE = Text("a message type, such as Odometry or nav_msgs/msg/Odometry", r"\w+(/\w+){0,2}")
LASTING_TIME = {"position": 5.0, "range": 1.0}  # s; a range's echoes change with every step

# fmt: off


@dataclass(frozen=True)
class Drift:
    position: float = declare(
        _AT_LEAST_0, 0.0002, "Variance that position gains per metre driven.",
        unit="m²/m", models=RIGID, live=True)
    heading: float = declare(
        _AT_LEAST_0, 0.001, "Variance that orientation gains per radian turned.",
        unit="rad²/rad", models=RIGID, live=True)


@dataclass(frozen=True)
class ModelSettings:
    type: str = declare(
        Choice("linear", "planar", "spatial"), "planar", "The motion model.")
    process_noise: dict[str, float] = declare(
        _AT_LEAST_0, None, "Variance that an axis gains per second. Every axis has a default.",
        unit="unit²/s", models=RIGID, per_axis=True, live=True)
    drift: Drift = nest(Drift)
    wheeled: bool = declare(
        Flag(), False,
        "The base rolls on wheels: it does not slide sideways or leave the ground. Needs no topic.",
        models=RIGID)
    sideslip: float = declare(
        Number(1e-3, 1e3), 0.1,
        "With wheeled, the standard deviation of the sideways and vertical speed that is left.",
        unit="m/s", models=RIGID)
    time: str = declare(
        Choice("discrete", "continuous"), "discrete",
        "Discrete: one message is one step. Continuous: A and B are discretised for each interval.",
        models=LINEAR)
    states: tuple[str, ...] = declare(
        Names(), (), "State names; x1, x2, … by default. Axis names also fill the Odometry output.",
        models=LINEAR)
    transition: Array | None = declare(
        Matrix(), None, "State transition matrix.", key="A", models=LINEAR)
    noise_input: Array | None = declare(
        Matrix(), None, "How unit white noise enters the state.", key="B", models=LINEAR, live=True)
    noise: Array | None = declare(
        Matrix(), None, "Process noise covariance, instead of B.",
        key="Q", models=LINEAR, live=True)


@dataclass(frozen=True)
class RobustSettings:
    tau: float = declare(
        Number(0, 1), 0.0, "Picks the divergence; 0 is the most conservative.", live=True)
    tolerance: float = declare(
        _TOLERANCE, 0.001,
        "How wrong the model may be in one step: the paper's c. In the planar and spatial models "
        "it is the floor of the measured tolerance. 0 switches the robust step off.",
        linear_default=0.03, live=True)
    adaptation: float = declare(
        Number(0, 1e3), 1.0,
        "Multiplies the mismatch that the innovations show before it is added to the tolerance; "
        "0 keeps the tolerance fixed.", models=RIGID, live=True)
    theta: float = declare(
        _AT_LEAST_0, 0.0, "A fixed θ in place of a tolerance (the τ-risk-sensitive filter), or 0.",
        live=True)
    period: float = declare(
        Number(0, 1e6), 1.0,
        "A step after dt gets c (dt / period)², at most c; 0 gives every step c.",
        unit="s", linear_default=0.0, live=True)
    scope: str = declare(
        Choice("measured", "state"), "measured",
        "Guard the error in what each message measures, or in the whole state.",
        linear_default="state", live=True)
    weights: dict[str, float] = declare(
        Number(0, 1e6), None, "Weight of a state's error in scope state; 1 where not given.",
        per_axis=True, live=True)


@dataclass(frozen=True)
class InitialSettings:
    state: dict[str, float] = declare(
        Number(), None, "Starting value; else the first measurement's, or 0.", per_axis=True)
    stddev: dict[str, float] = declare(
        Number(0, 1e7), None, "Standard deviation of the starting value.", per_axis=True)
    vector: Array | None = declare(
        Matrix(), None, "The whole starting state; zeros by default.", key="state", models=LINEAR)
    covariance: Array | None = declare(
        Matrix(), None, "Its covariance; the identity by default.", models=LINEAR)


@dataclass(frozen=True)
class FrameSettings:
    base: str = declare(Frame(), "base_link", "The robot's frame.")
    world: str = declare(Frame(), "odom", "The frame that the pose is estimated in.")
    odom: str = declare(
        Frame(), "", "When set, TF is world → odom, beside a source of odom → base.")


@dataclass(frozen=True)
class Datum:
    latitude: float | None = declare(
        Number(-90, 90), None, "Origin of the world frame; else set by the first good fix.",
        unit="°", models=RIGID)
    longitude: float | None = declare(
        Number(-180, 180), None, "Goes with the latitude.", unit="°", models=RIGID)
    altitude: float | None = declare(
        Number(-1e4, 1e6), None, "Above the WGS 84 ellipsoid; else the first good fix's.",
        unit="m", models=RIGID)


@dataclass(frozen=True)
class GnssSettings:
    datum: Datum = nest(Datum)
    yaw_offset: float = declare(
        Number(-7, 7), 0.0, "Direction of the world's x axis, anticlockwise from east.",
        unit="rad", models=RIGID)


@dataclass(frozen=True)
class TimeSettings:
    history: float = declare(
        Number(0, 60), 1.0, "How late a message may be and still be fused at its stamp.", unit="s")
    coast: float = declare(
        Number(0, 600, above_low=True), 3.0,
        "How long a motion goes on once no sensor measures it.", unit="s")
    reset_on_jump: bool = declare(
        Flag(), True, "Start afresh when time jumps back, as when a bag loops; else carry on.")


@dataclass(frozen=True)
class OutputSettings:
    rate: float = declare(
        Number(0, 1000), 50.0, "Outputs per second; 0 publishes after every fused message.",
        unit="Hz", linear_default=0.0)
    tf: bool = declare(Flag(), True, "Publish the transform.", linear_default=False)
    tf_offset: float = declare(Number(-10, 10), 0.0, "Added to the transform's stamp.", unit="s")


@dataclass(frozen=True)
class Gates:
    pose: float | None = declare(
        _AT_LEAST_0, None, "Gate on the pose axes in place of the probability's; 0 is none.",
        unit="σ", models=RIGID)
    twist: float | None = declare(
        _AT_LEAST_0, None, "The same for the twist axes.", unit="σ", models=RIGID)
    acceleration: float | None = declare(
        _AT_LEAST_0, None, "The same for the acceleration axes.", unit="σ", models=RIGID)


@dataclass(frozen=True)
class Lasting:
    time: float | None = declare(
        Number(0.01, 1e6), None,
        "Correlation time of the part of a position's or a range's error that lasts. By default "
        f"{LASTING_TIME['position']:g} for a position and {LASTING_TIME['range']:g} for a range.",
        unit="s", models=RIGID)
    share: float = declare(
        Number(0, 0.99), 0.8,
        "The share of a position's stated variance that may last from one message to the next. "
        "0 takes the error as white, and the stated variance as true.", models=RIGID)


@dataclass(frozen=True)
class Qos:
    reliability: str = declare(
        Choice("best_effort", "reliable"), "best_effort", "best_effort hears every publisher.")
    durability: str = declare(
        Choice("volatile", "transient_local"), "volatile", "transient_local hears latched topics.")
    depth: int = declare(
        Number(1, 100_000, whole=True), 1000, "Messages queued before the oldest is dropped.")


@dataclass(frozen=True)
class SensorSettings:
    name: str
    topic: str = declare(_TOPIC, REQUIRED, "The topic to subscribe to.")
    type: str = declare(_TYPE, REQUIRED, "The message type, short or in full.")
    enabled: bool = declare(Flag(), True, "A disabled sensor's messages are not used.", live=True)
    fuse: tuple[str, ...] = declare(
        _AXES, (), "The axes to fuse. A Range has only one, so it needs none named.", models=RIGID)
    fuse_frame: str = declare(
        Choice("base", "sensor", "world"), "base",
        "Whose axes fuse and stddev name for twist and acceleration. world is for a GNSS "
        "receiver's velocity, whose vx vy vz are east, north and up.", models=RIGID)
    beacons: dict[str, tuple[float, ...]] = declare(
        Point(), None,
        "For a Range: where each beacon is in the world frame. header.frame_id gives the NAME.",
        unit="m", models=RIGID, per_axis=True, member="name")
    stddev: dict[str, float] = declare(
        Number(1e-9, 1e7), None, "Replaces the message's variance.", models=RIGID, per_axis=True)
    noise_scale: float = declare(
        Number(1e-6, 1e6), 1.0, "Multiplies every standard deviation of this sensor.", models=RIGID)
    mode: str = declare(
        Choice("absolute", "relative", "differential"), "absolute",
        "Fuse poses as they are, relative to the first, or as the twist between them.",
        models=RIGID)
    differencing: str = declare(
        Choice("independent", "robot_localization"), "independent",
        "The variance of a differential sensor's twist: the sum of two poses' variances over dt², "
        "as for independent errors, or that sum times dt, as robot_localization has it.",
        models=RIGID)
    mount: Array | None = declare(
        Matrix(), None, '"x y z roll pitch yaw" in the base frame; else from /tf_static or /tf.',
        unit="m, rad", models=RIGID)
    gravity: bool = declare(
        Flag(), True, "The accelerometer reads +g upwards at rest (REP 145).", models=RIGID)
    ned: bool = declare(
        Flag(), False,
        "Poses, orientations and a velocity in the world frame refer to north, east, down.",
        models=RIGID)
    bias: tuple[str, ...] | None = declare(
        _AXES, None,
        "Axes whose offset is estimated. By default a range's, and with fixes those of wz, of a "
        'six-axis IMU and of a relative yaw. In the plane, with fixes or a speed, ax and ay too. '
        '"" is none.',
        models=RIGID)
    scale: tuple[str, ...] | None = declare(
        _AXES, None,
        "Twist axes, or range, whose scale is estimated. By default a range's, and with fixes a "
        "lone odometer's.",
        models=RIGID)
    bias_drift: dict[str, float] = declare(
        Number(0, 1e3), None,
        "Standard deviation by which the bias of an axis wanders in one second; it grows as the "
        "square root of time. Every axis has a default.",
        unit="unit/√s", models=RIGID, per_axis=True, live=True)
    lasting: Lasting = nest(Lasting)
    outliers: str = declare(
        Choice("soft", "reject", "none"), "soft",
        "soft gives a message less weight the further it is from the prediction. reject drops "
        "one outside the gate. none trusts every message, and never doubts the sensor.",
        linear_default="none")
    outlier_probability: float = declare(
        Number(1e-300, 0.5), 0.001, "Sets the gate: the chance that a good message is outside it.")
    gate: Gates = nest(Gates)
    tolerance: float | None = declare(
        _TOLERANCE, None, "Replaces robust.tolerance for this sensor's messages.", live=True)
    stamp: str = declare(
        Choice("header", "received"), "header", "Which time a message is fused at.")
    delay: float = declare(Number(-4e9, 4e9), 0.0, "Taken off the stamp.", unit="s")
    qos: Qos = nest(Qos)
    fields: tuple[str, ...] = declare(
        Names(), ("data",), 'The fields to read, such as "point.x position[0]".', models=LINEAR)
    observation: Array | None = declare(
        Matrix(), None, "Observation matrix.", key="C", models=LINEAR)
    noise_input: Array | None = declare(
        Matrix(), None, "How the model's unit white noise enters the measurement.",
        key="D", models=LINEAR)
    noise: Array | None = declare(
        Matrix(), None, "Measurement noise covariance, instead of D.", key="R", models=LINEAR)


@dataclass(frozen=True)
class Schema:
    """The top level. `sensors.<name>` holds a `SensorSettings` for each sensor."""

    model: ModelSettings = nest(ModelSettings)
    robust: RobustSettings = nest(RobustSettings)
    initial: InitialSettings = nest(InitialSettings)
    frames: FrameSettings = nest(FrameSettings)
    gnss: GnssSettings = nest(GnssSettings)
    time: TimeSettings = nest(TimeSettings)
    output: OutputSettings = nest(OutputSettings)
    autostart: bool = declare(
        Flag(), True, "Configure and activate at start; false waits for a lifecycle manager.")
