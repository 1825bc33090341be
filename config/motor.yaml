# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [2.0], sample_period: [0.005, 0.01]
#
# Proven: With the gain by an LMI region, the poles of the error are -2.218, -2.757 ± 9.103j,
# -39.49: a decay rate of at least 2 /s.
# Figure: Without the redesign, the noise gain (H∞, from the outputs to the error) is 17.80, and the
# transient peak is 12.6 times the initial error.
# Guideline: The stubborn level has λ = 2.22 /s and θ = 106.6 /s (θ/λ = 48), with λ by the
# guideline, and θ raised until the loop is safe. Astolfi, Alessandri and Zaccarian's own proof for
# the linear law needs θ > θ* = 9.42e+09.
# Figure: The dead-zone level has λ = 22.2 /s and θ = 2.008 /s (θ/λ = 0.09043), as wide as the LMI,
# kept_rate and the limit θ/λ ≤ 0.9 allow. Astolfi, Alessandri and Zaccarian's own proof for the
# linear law needs λ > λ* = 6.831e+07.
# Proven: Sampled as the node does, with joint, driver each in its own time, at any intervals up to
# [0.00625, 0.0125] s, the error of the observer with its redesign goes to zero from any start. It
# still converges with intervals up to [0.0082, 0.0164] s.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: "linear"
      states: ["angle", "speed", "current", "load"]
      inputs: ["voltage"]
      outputs: ["encoder", "ammeter"]
      A: [0.0, 1.0, 0.0, 0.0, 0.0, -0.2, 10.0, -100.0, 0.0, -2.0, -40.0, 0.0, 0.0, 0.0, 0.0, 0.0]
      B: [0.0, 0.0, 20.0, 0.0]
      C: [1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0]
    observer:
      type: "luenberger"
      # Designed by an LMI region.
      L: [7.020811643, -0.004082601363, 97.70584639, -0.05931456489, -4.707361307, 0.002836141376,
          -1.981045387, 0.001383367252]
      # The certificate holds up to this sample period, in s. The node warns beyond it.
      max_period: [0.0082, 0.0164]
    redesign:
      type: "stubborn_dead_zone"
      stubborn:
        law: "linear"
        # σ' = -decay σ + gain |r|
        decay: 2.22
        gain: 106.56
      dead_zone:
        law: "linear"
        # σ' = -decay σ + gain |r|
        decay: 22.2
        gain: 2.007558
    input:
      topic: "voltage"
      type: "sensor_msgs/msg/JointState"
      fields: ["effort[name=motor]"]
    sensors:
      joint:
        topics: ["joint_states"]
        type: "sensor_msgs/msg/JointState"
        outputs:
          encoder:
            field: "position[name=motor]"
            std: 0.002
      driver:
        topics: ["driver_states"]
        type: "sensor_msgs/msg/JointState"
        outputs:
          ammeter:
            field: "effort[name=motor]"
            scale: 10.0
            std: 0.05
