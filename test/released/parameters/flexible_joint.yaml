# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [3.0], sample_period: 0.005
#
# Proven: In continuous time, from any start, |e(t)| ≤ 27.6 exp(-3 t) |e(0)|, provided that the
# nonlinearity's slope is nowhere over the declared k = 3.
# Figure: The poles of A - LC are -3.27+9.26j, -3.27-9.26j, -3.28+0.502j, -3.28-0.502j.
# Guideline: Samples must come at least every 0.218 s. That is from the linearised sampled loop; the
# nonlinear one has no proof.
# Guideline: The stubborn level decays at 3/s, near the error's own rate, with θ/λ = 2. What is
# proven here is for the observer without it.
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
      L: [2.918513672, 0.854779442, 0.8549059817, 8.926041387, 3.28459157, 1.862601, 5.121738056,
          2.934829298]
    redesign:
      type: "stubborn"
      stubborn:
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
