# Written by taukf tune from drive.mcap.zstd, with truth.
#
# On the held-out third of the data, which was not fitted, the score fell by 12.1%:
# - RMS error of x y: 0.1192 -> 0.1048
#
# Score against robust.tolerance, all else as written. The given settings score 1:
#     value    fitted  held out
#         0     0.800     0.867  #################
#     0.001     0.798     0.868  #################
#     0.006     0.795     0.870  #################
#     0.009     0.794     0.872  #################
#      0.01     0.794     0.872  #################
#     0.015     0.793     0.874  #################
#      0.03     0.792     0.879  ################## <- written
#      0.06     0.794     0.889  ##################
#      0.09     0.798     0.899  ##################
#       0.1     0.799     0.902  ##################
#      0.15     0.806     0.916  ##################
#         1     0.914     1.067  #####################
#        10     1.275     1.523  ##############################
/**:
  ros__parameters:
    frames:
      world: map
    initial:
      state: {yaw: 2.0}
    sensors:
      wheels:
        topic: odom
        type: Odometry
        fuse: vx vy wz
        delay: 0.032  # tuned; was 0.0
      imu:
        topic: imu/data
        type: Imu
        fuse: wz
        stddev: {wz: 0.003}
      uwb:
        topic: uwb
        type: PoseWithCovarianceStamped
        fuse: x y
        noise_scale: 13.0  # tuned; was 1.0
        delay: -0.01  # tuned; was 0.0
