# An indoor robot with wheel odometry and a UWB tag that measures its range to four anchors.
# Publishes odometry/filtered and map -> base_link. It needs no initial pose. See docs/ranges.md.
/**:
  ros__parameters:
    model: {type: planar}
    frames: {base: base_link, world: map}
    sensors:
      wheels:
        topic: odom
        type: Odometry
        fuse: vx vy wz
      uwb:
        topic: uwb/range
        type: Range
        mount: 0.1 0 0.4 0 0 0        # the tag's antenna in base_link; its height matters
        stddev: {range: 0.1}          # remove this if the messages carry a variance
        beacons:                      # each anchor's header.frame_id, and its x y z in map
          anchor_1: -2 -3 2.5
          anchor_2: 32 -3 2.5
          anchor_3: 32 12 2.5
          anchor_4: -2 12 2.5
