# The map half of odom_and_map.launch.py, which gives the two frames of REP 105 that Nav2 expects.
# The other half, wheels_imu.yaml, publishes odom -> base_link: smooth, but it drifts.
# This one adds fixes, and publishes the map -> odom that takes the drift out.
/**:
  ros__parameters:
    model: {type: planar}
    frames:
      base: base_link
      world: map
      odom: odom                      # with this, the transform ends at odom and not at the base
    sensors:
      # The sensors themselves, never the other filter's output.
      wheels: {topic: odom, type: Odometry, fuse: vx vy wz}
      imu: {topic: imu/data, type: Imu, fuse: wz}
      gnss: {topic: fix, type: NavSatFix, fuse: x y}
      # Indoors, in its place:
      # markers: {topic: pose, type: PoseWithCovarianceStamped, fuse: x y yaw}
