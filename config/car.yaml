# A car, or any wheeled vehicle, with a six-axis IMU and GNSS. The IMU carries it through outages.
# Publishes odometry/filtered, gps/filtered and map -> base_link. See docs/inertial.md.
/**:
  ros__parameters:
    model:
      type: spatial
      wheeled: true                   # it does not slide sideways or leave the ground
    frames: {base: base_link, world: map}
    sensors:
      imu:
        topic: imu/data
        type: Imu
        fuse: wx wy wz ax ay az       # all six, so that the IMU drives the prediction
      gnss:
        topic: fix
        type: NavSatFix
        fuse: x y z
      gnss_velocity:                  # remove this sensor if the driver publishes no velocity
        topic: fix_velocity
        type: TwistWithCovarianceStamped
        fuse: vx vy vz                # vx vy for nmea_navsat_driver, whose type is TwistStamped
        fuse_frame: world             # these are east, north and up
