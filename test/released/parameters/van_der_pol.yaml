# A Van der Pol oscillator, with a gain that rises while the error is large and then comes down.
# Plot ~/adapted to watch it.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: van_der_pol
      mu: 1.0
    observer:
      type: adaptive_high_gain
      p1: 500.0                   # how fast the gain moves
      p2: 0.001                   # it rises while the squared innovation is above this
      state_bounds: [3.0, 4.0]    # the limit cycle stays inside
    redesign:
      type: stubborn              # so that a spike does not raise the gain either
    sensors:
      probe:
        topics: [joint_states]
        type: sensor_msgs/msg/JointState
        outputs:
          position: {field: "position[0]", std: 0.01}
