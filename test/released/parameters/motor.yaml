# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [2.0, 60.0], damping: 0.7, sample_period: [0.005, 0.01]
#
# Proven: With the gain designed jointly with the dead zone, by Cocetti's LMI, the poles of the
# error are -2.064 ± 1.557j, -38.66, -39.49: a decay rate of 2 to 60 /s and a damping of at least
# 0.7.
# Figure: Without the redesign, the noise gain (H∞, from the outputs to the error) is 3.600, and the
# transient peak is 18.2 times the initial error.
# Figure: The dead-zone level has λ = 20.6 /s and θ = 11.82 /s (θ/λ = 0.574), as wide as the LMI,
# kept_rate and the limit θ/λ ≤ 0.9 allow. Astolfi, Alessandri and Zaccarian's own proof for the
# linear law needs λ > λ* = 2.822e+10.
# Proven: Sampled as the node does, with joint, driver each in its own time, at any intervals up to
# [0.011, 0.022] s, the error of the observer with its redesign goes to zero from any start.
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
      # Designed jointly with the dead zone, by Cocetti's LMI.
      L: [42.06756283, -0.005786752044, 136.183761, -0.147883264, -6.608687417, 0.007135253062,
          -2.545609496, 0.003338838983]
      # The node warns of samples slower than this, in s: the observer with its redesign is proven
      # up to here.
      max_period: [0.011, 0.022]
    redesign:
      type: "dead_zone"
      dead_zone:
        law: "linear"
        # σ' = -decay σ + gain |r|
        decay: 20.6
        gain: 11.82463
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
