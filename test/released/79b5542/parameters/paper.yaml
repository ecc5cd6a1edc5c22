# The example in Section VII of the paper: x' = A x + B w, y = C x + D w, with unit white noise w.
# One message is one step of its Algorithm 1. On ~/diagnostics, theta settles at 0.1934.
#
#   ros2 topic pub -r 10 /measurement std_msgs/msg/Float64MultiArray "{data: [0.0]}"
#   ros2 topic echo /taukf/diagnostics
/**:
  ros__parameters:
    model:
      type: linear
      states: x1 x2
      A: "0.1 1; 0 1.2"               # a matrix is one string, with ; between its rows
      B: "0.01 0 0; 0 0.01 0"
    robust:
      tau: 0.0                        # 0 to 1; at 1, theta settles at 0.2273
      tolerance: 0.1                  # the paper's c; 0 is the ordinary Kalman filter
    initial:
      state: "0 0"
      covariance: "0.01 0; 0 0.01"
    sensors:
      meter:
        topic: measurement
        type: Float64MultiArray
        C: "1 -1"
        D: "0 0 0.1"
