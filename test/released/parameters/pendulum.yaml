# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [4.0], sample_period: 0.01
#
# Proven: In continuous time, from any start, |e(t)| ≤ 8.19 exp(-4 t) |e(0)|, provided that the
# declared g is non-decreasing everywhere.
# Figure: The poles of A - LC are -4.04+3.3j, -4.04-3.3j.
# Guideline: Samples must come at least every 0.491 s. That is from the linearised sampled loop; the
# nonlinear one has no proof.
# Guideline: The stubborn level decays at 4/s, near the error's own rate, with θ/λ = 2. What is
# proven here is for the observer without it.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: "pendulum"
      length: 0.5
      mass: 1.0
      damping: 0.1
      drag: 0.05
    observer:
      type: "circle_criterion"
      L: [7.980002236, 26.3992572]
      K: [3.940000574]
    redesign:
      type: "stubborn"
      stubborn:
        decay: 4.0
        gain: 8.0
    input:
      topic: "command"
      type: "sensor_msgs/msg/JointState"
      fields: ["effort[0]"]
    sensors:
      encoder:
        topics: ["joint_states"]
        type: "sensor_msgs/msg/JointState"
        outputs:
          angle:
            field: "position[0]"
            std: 0.005
            angle: true
