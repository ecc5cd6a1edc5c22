from taukf_ros.models.fusion import fuse as fuse
from taukf_ros.models.kinematics import advance as advance
from taukf_ros.models.kinematics import observe as observe
from taukf_ros.models.kinematics import retract as retract
from taukf_ros.models.kinematics import steer as steer
from taukf_ros.models.kinematics import tie as tie
