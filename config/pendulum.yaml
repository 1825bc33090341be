# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [4.0], sample_period: 0.01
#
# Proven: In continuous time, the error of the plain observer, without its stubborn level, goes to
# zero from any start, and |e(t)| ≤ 8.27 exp(-4 t) |e(0)|, provided that the declared g is non-
# decreasing everywhere.
# Figure: The poles of A - LC are -4.04 ± 3.155j.
# Figure: Without the redesign, the noise gain (H∞, from the outputs to the error) is 3.366, and the
# transient peak is 2.23 times the initial error.
# Guideline: Samples must come at least every 0.508 s. That is from the linearised sampled loop; the
# nonlinear one has no proof.
# Guideline: Nothing is proven of the redesign. It rests on simulation alone.
# Guideline: The stubborn level has λ = 4.25 /s and θ = 8.5 /s (θ/λ = 2), a first guess that the
# trials bore out.
# Figure: In trials of this file through the node's tracker, from 13 small and large starts with
# exact samples every 0.01 s ± 20%, the error fell 10000-fold in 3.26 s.
# Figure: In simulation, the redesign's RMS error over that of the plain observer with the same gain
# is 0.16 under spikes, 1.00 under bias, 1.00 under ripple, 1.03 under noise. It settles to 1% in
# 1.57 s, and the plain one in 1.5 s.
# Figure: Over that of a plain observer that settles as fast (the same gain; 1.5 s), it is 0.16
# under spikes, 1.00 under bias, 1.00 under ripple, 1.03 under noise. The redesign pays under
# spikes.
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
      L: [7.980002155, 25.47551084]
      K: [3.940000599]
    redesign:
      type: "stubborn"
      stubborn:
        law: "linear"
        # σ' = -decay σ + gain |r|
        decay: 4.25
        gain: 8.5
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
