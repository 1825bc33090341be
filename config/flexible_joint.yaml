# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [3.0], sample_period: 0.005
#
# Proven: In continuous time, the error of the plain observer, without its stubborn level, goes to
# zero from any start, and |e(t)| ≤ 12.5 exp(-3 t) |e(0)|, provided that the slope of ψ is nowhere
# over the declared k = 3.
# Figure: The poles of A - LC are -3.208 ± 9.414j, -3.461 ± 2.049j.
# Figure: Without the redesign, the noise gain (H∞, from the outputs to the error) is 1.903, and the
# transient peak is 4.95 times the initial error.
# Guideline: Samples must come at least every 0.218 s. That is from the linearised sampled loop; the
# nonlinear one has no proof.
# Guideline: Nothing is proven of the redesign. It rests on simulation alone.
# Guideline: The stubborn level has λ = 3 /s and θ = 6 /s (θ/λ = 2), a first guess that the trials
# bore out.
# Figure: In trials of this file through the node's tracker, from 13 small and large starts with
# exact samples every 0.0109 s ± 20%, the error fell 10000-fold in 4.01 s.
# Figure: In simulation, the redesign's RMS error over that of the plain observer with the same gain
# is 0.27 under spikes, 1.00 under bias, 1.00 under ripple, 0.95 under noise. It settles to 1% in
# 1.77 s, and the plain one in 1.59 s.
# Figure: Over that of a plain observer that settles as fast (the same gain; 1.59 s), it is 0.27
# under spikes, 1.00 under bias, 1.00 under ripple, 0.95 under noise. The redesign pays under
# spikes.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: "flexible_joint"
      motor_inertia: 0.004
      link_inertia: 0.01
      stiffness: 0.2
      friction: 0.005
      gravity_torque: 0.03
    observer:
      type: "lipschitz"
      L: [3.65631766, 0.1026845929, 1.379102631, 8.431561654, 3.583506696, 1.159817382, 7.196357391,
          2.978018717]
    redesign:
      type: "stubborn"
      stubborn:
        law: "linear"
        # σ' = -decay σ + gain |r|
        decay: 3.0
        gain: 6.0
    input:
      topic: "command"
      type: "sensor_msgs/msg/JointState"
      fields: ["effort[0]"]
    sensors:
      motor:
        topics: ["joint_states"]
        type: "sensor_msgs/msg/JointState"
        outputs:
          motor_angle:
            field: "position[0]"
            std: 0.002
          motor_rate:
            field: "velocity[0]"
            std: 0.05
