# A ground robot with wheel odometry and a gyro. The estimate is smooth, and drifts slowly.
# Publishes odometry/filtered and odom -> base_link: switch off the wheel driver's own transform.
# It is also the odom half of odom_and_map.launch.py.
/**:
  ros__parameters:
    model: {type: planar}
    frames: {base: base_link, world: odom}
    output: {rate: 50.0, tf: true}
    sensors:
      wheels:
        topic: odom
        type: Odometry
        # Its pose is only the sum of these. vy = 0 says that the robot does not slide.
        # Leave out wz if it steers by skidding.
        fuse: vx vy wz
      imu:
        topic: imu/data
        type: Imu
        fuse: wz
        bias: wz                      # learn the gyro's offset
        # stddev: {wz: 0.01}          # rad/s, if the driver's covariance is zero or a guess
        # mount: "0 0 0 3.1416 0 0"   # x y z roll pitch yaw, if its frame is not on /tf_static
