# Converted from ekf.yaml by `taukf import-rl`.
# The robust step is on; `robust: {tolerance: 0}` gives an ordinary EKF. Sensors treat outliers as
# they did; remove `outliers` and `gate` for the default, `soft`.
#
# Not carried over:
# - yaw of imu0_config: differencing the pose would count the message's own twist twice.
/**:
  ros__parameters:
    model:  # no process noise was given, so taukf's defaults apply
      type: planar
    frames:
      base: base_link
      world: odom
    output: {rate: 30.0}
    sensors:
      odom0:
        topic: odom
        type: Odometry
        fuse: vx vy wz
        outliers: reject
        gate: {twist: 3.0}  # Mahalanobis distances; 0 is no gate
      imu0:
        topic: imu/data
        type: Imu
        fuse: wz ax  # the base's axes; robot_localization named the IMU's
        outliers: none
