# Tracks a target in the plane from detections of its position, which may come at any rate.
# The model says that it keeps its velocity; the tolerance allows for the times when it does not.
/**:
  ros__parameters:
    model:
      type: linear
      time: continuous                # discretised exactly for each interval
      states: x y vx vy               # named after axes, so they fill odometry/filtered
      A: "0 0 1 0; 0 0 0 1; 0 0 0 0; 0 0 0 0"
      Q: "0 0 0.5 0.5"                # one row is the diagonal; here variance per second
    robust:
      tolerance: 0.03
      period: 1.0                     # s; makes the effect independent of the message rate
    initial:
      covariance: "1e4 1e4 25 25"     # somewhere within 100 m, at up to 5 m/s
    frames: {world: map, base: target}
    sensors:
      detector:
        topic: detection
        type: PointStamped            # any type will do, given the fields to read
        fields: point.x point.y
        C: "1 0 0 0; 0 1 0 0"
        R: 0.01                       # m^2; one number is the whole diagonal
        outliers: soft                # weaken a false detection
