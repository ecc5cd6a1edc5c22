# A vehicle that climbs and tilts, with an IMU, a measure of its own velocity, and GNSS.
# Publishes odometry/filtered, gps/filtered and map -> base_link.
/**:
  ros__parameters:
    model: {type: spatial}
    frames: {base: base_link, world: map}
    output: {rate: 100.0}
    sensors:
      imu:
        topic: imu/data
        type: Imu
        # Add yaw if it has a calibrated compass whose zero is east. Else motion gives the heading.
        fuse: roll pitch wx wy wz ax ay az
        gravity: true                 # it reads +9.8 m/s^2 upwards at rest
        ned: false                    # true if its orientation refers to north, east, down
      velocity:
        topic: odom                   # wheels, visual odometry or a Doppler log
        type: Odometry
        fuse: vx vy vz
      gnss:
        topic: fix
        type: NavSatFix
        fuse: x y z
