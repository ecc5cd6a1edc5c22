# The demo's robot. Nothing is tuned: the noise is what the messages state, the rest is default.
/**:
  ros__parameters:
    model: {type: planar}
    initial:                        # it leaves from a known dock
      state: {x: 0.0, y: 0.0, yaw: 0.0}
      stddev: {x: 0.1, y: 0.1, yaw: 0.05}
    frames: {base: base_link, world: map}
    output: {rate: 0}               # an estimate for every message
    sensors:
      wheels: {topic: odom, type: Odometry, fuse: vx vy}
      gyro: {topic: imu, type: Imu, fuse: wz}
      fix: {topic: fix, type: PoseWithCovarianceStamped, fuse: x y}
