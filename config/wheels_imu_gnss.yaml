# An outdoor ground robot in one node. The map's x axis points east, and its y axis north.
# No compass is needed: the heading is found in the first metres of driving.
# Publishes odometry/filtered, gps/filtered and map -> base_link, which moves with each fix.
# For a controller that needs a smooth odom frame too, see map_to_odom.yaml.
/**:
  ros__parameters:
    model: {type: planar}
    frames: {base: base_link, world: map}
    # The map's origin is the first good fix. Name it to have the same map on every run:
    # gnss:
    #   datum: {latitude: 48.1, longitude: 11.5, altitude: 520.0}
    sensors:
      # With fixes to compare against, the wheels' scale and the gyro's offset are learnt.
      wheels: {topic: odom, type: Odometry, fuse: vx vy wz}
      imu: {topic: imu/data, type: Imu, fuse: wz}
      gnss:
        topic: fix
        type: NavSatFix
        fuse: x y
        # delay: 0.08                 # s, if fixes are stamped on arrival; `taukf tune` finds it
        # mount: "0.3 0 1.2 0 0 0"    # the antenna, if its frame is not on /tf_static
