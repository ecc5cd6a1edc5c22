# Drafted from long by `taukf init`. The comments say what was assumed: check them against the
# robot.
/**:
  ros__parameters:
    model:
      type: planar  # use spatial for height, roll and pitch
    frames:
      base: base_link
      world: map  # east, north and up from the first fix; see gnss.datum
    sensors:
      wheels:  # 800 messages
        topic: /odom
        type: Odometry
        fuse: vx vy wz  # vy is 0: the robot does not slide sideways
      imu:  # 800 messages
        topic: /imu/data
        type: Imu
        fuse: wz  # no yaw: the positions give it without a compass
        stddev: {wz: 0.005}  # estimated: the messages state no believable variance
        bias: wz  # the gyro's offset is estimated
      gnss:  # 200 messages
        topic: /fix
        type: NavSatFix
        fuse: x y
        stddev: {x: 1.0, y: 1.0}  # estimated: the messages state no believable variance
