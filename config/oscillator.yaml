# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [1.0, 20.0], damping: 0.7, sample_period: 0.01
#
# Proven: With the gain by an LMI region, the poles of the error are -1.101 ± 1.106j: a decay rate
# of 1 to 20 /s and a damping of at least 0.7.
# Figure: Without the redesign, the noise gain (H∞, from the outputs to the error) is 1.458, and the
# transient peak is 1.05 times the initial error.
# Guideline: The stubborn level has λ = 1.1 /s and θ = 2.2 /s (θ/λ = 2), by the guideline: λ is the
# error's decay rate, and θ = 2λ. Astolfi, Alessandri and Zaccarian's own proof for the linear law
# needs θ > θ* = 314.
# Proven: Sampled as the node does, with any mix of intervals from 0 to 0.022 s (the LMI was checked
# at 65 of them), the error of the observer with its redesign goes to zero from any start, at a rate
# of at least 0.25 /s. It still converges with intervals up to 0.369 s.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: "linear"
      states: ["angle", "rate"]
      inputs: ["torque"]
      outputs: ["encoder"]
      A: [0.0, 1.0, -1.0, 0.0]
      B: [0.0, 1.0]
      C: [1.0, 0.0]
    observer:
      type: "luenberger"
      # Designed by an LMI region.
      L: [2.201888568, 1.435826652]
      # The certificate holds up to this sample period, in s. The node warns beyond it.
      max_period: 0.369
    redesign:
      type: "stubborn"
      stubborn:
        law: "linear"
        # σ' = -decay σ + gain |r|
        decay: 1.1
        gain: 2.2
    input:
      topic: "command"
      type: "sensor_msgs/msg/JointState"
      fields: ["effort[0]"]
    sensors:
      joint:
        topics: ["joint_states"]
        type: "sensor_msgs/msg/JointState"
        outputs:
          encoder:
            field: "position[0]"
            std: 0.01
