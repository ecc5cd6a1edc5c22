# Both filters of nav2_gps.launch.py, with the topics and frames of Nav2's GPS tutorial.
# docs/nav2.md says how to use it, and what to change for a real robot.

# All that taukf_odom needs, which publishes odom -> base_footprint. taukf_map starts from it too.
/**:
  ros__parameters:
    model: {type: planar}
    frames: {base: base_footprint, world: odom}
    output: {rate: 30.0}
    sensors:
      wheels: {topic: odom, type: Odometry, fuse: vx vy wz}
      imu: {topic: imu, type: Imu, fuse: wz}

# taukf_map adds the compass and the fixes. It publishes map -> odom, and answers fromLL.
/**/taukf_map:
  ros__parameters:
    frames: {world: map, odom: odom}
    # The map's origin is the first good fix. Name it to have the same map on every run:
    # gnss:
    #   datum: {latitude: 38.161479, longitude: -122.45463}
    sensors:
      # Its yaw must be 0 when the robot faces east. With no such compass, take yaw out.
      imu: {fuse: yaw wz}
      gnss: {topic: gps/fix, type: NavSatFix, fuse: x y}
