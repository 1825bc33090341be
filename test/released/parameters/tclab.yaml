# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [0.0125], sample_period: 1.0
#
# Proven: With the gain designed by an LMI region, the poles of the error are -0.01705 ± 0.01226j,
# -0.0428: a decay rate of at least 0.0125 /s.
# Figure: Without the redesign, the noise gain (H∞, from the outputs to the error) is 2.695, and the
# transient peak is 1.47 times the initial error.
# Guideline: The stubborn level has λ = 0.017 /s and θ = 0.017 /s (θ/λ = 1), by the guideline: λ is
# the error's decay rate, and θ = λ. Astolfi, Alessandri and Zaccarian's own proof for the linear
# law needs θ > θ* = 384.
# Proven: Sampled as the node does, with any mix of intervals from 0 to 2.2 s (the LMI was checked
# at 65 of them), the error of the observer with its redesign goes to zero from any start, at a rate
# of at least 0.00313 /s. It still converges with intervals up to 28.8 s.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: "linear"
      states: ["heater", "sensor", "ambient"]
      inputs: ["power"]
      outputs: ["temperature"]
      A: [-0.0062112, 0.0, 0.0062112, 0.043478, -0.043478, 0.0, 0.0, 0.0, 0.0]
      B: [0.0038634, 0.0, 0.0]
      C: [0.0, 1.0, 0.0]
    observer:
      type: "luenberger"
      # Designed by an LMI region.
      L: [0.03360437776, 0.02720202186, 0.06987451238]
      # The node warns of samples slower than this, in s: the observer with its redesign is proven
      # up to here.
      max_period: 28.8
    redesign:
      type: "stubborn"
      stubborn:
        law: "linear"
        # σ' = -decay σ + gain |r|
        decay: 0.017
        gain: 0.017
    initial:
      state: [22.0, 22.0, 22.0]
    input:
      topic: "heater"
      type: "sensor_msgs/msg/JointState"
      fields: ["effort[0]"]
    sensors:
      thermistor:
        topics: ["temperature"]
        type: "sensor_msgs/msg/Temperature"
        outputs:
          temperature:
            field: "temperature"
            std: 0.1
