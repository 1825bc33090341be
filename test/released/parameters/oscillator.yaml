# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [1.0, 20.0], damping: 0.7, sample_period: 0.01
#
# Proven: With the gain designed by an LMI region, the poles of the error are -1.247 ± 1.216j: a
# decay rate of 1 to 20 /s and a damping of at least 0.7.
# Figure: Without the redesign, the noise gain (H∞, from the outputs to the error) is 1.518, and the
# transient peak is 1.09 times the initial error.
# Guideline: The stubborn level has λ = 1.25 /s and θ = 1.875 /s (θ/λ = 1.5), with λ by the
# guideline, and θ raised until the loop keeps its rate. Astolfi, Alessandri and Zaccarian's own
# proof for the linear law needs θ > θ* = 496.1.
# Proven: Sampled as the node does, with any mix of intervals from 0 to 0.022 s (the LMI was checked
# at 65 of them), the error of the observer with its redesign goes to zero from any start, at a rate
# of at least 0.25 /s. It still converges with intervals up to 0.262 s.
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
      L: [2.493795781, 2.032388597]
      # The node warns of samples slower than this, in s: the observer with its redesign is proven
      # up to here.
      max_period: 0.262
    redesign:
      type: "stubborn"
      stubborn:
        law: "linear"
        # σ' = -decay σ + gain |r|
        decay: 1.25
        gain: 1.875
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
