# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [2.0, 60.0], damping: 0.7, sample_period: [0.005, 0.01]
#
# Proven: With the gain designed jointly with the dead zone, by Cocetti's LMI, the poles of the
# plain observer's error are -2.025 ± 0.8395j, -39.49, -44.38: a decay rate of 2 to 60 /s and a
# damping of at least 0.7.
# Figure: Without the redesign, the noise gain (H∞, from the outputs to the error) is 3.396, and the
# transient peak is 19.3 times the initial error.
# Figure: The dead-zone level has λ = 20.2 /s and θ = 10.18 /s (θ/λ = 0.5042), as wide as the LMI,
# kept_rate and the limit θ/λ ≤ 0.9 allow.
# Proven: Sampled as the node does, with joint, driver each in its own time, at any intervals up to
# [0.011, 0.022] s, the error of the observer with its redesign goes to zero from any start.
# Figure: In trials of this file through the node's tracker, from 12 small and large starts with
# exact samples every 0.01 s ± 20%, the error fell 10000-fold in 6.42 s.
# Figure: In simulation, the redesign's RMS error over that of the plain observer with the same gain
# is 1.37 under spikes, 0.77 under bias, 0.71 under ripple, 0.84 under noise. It settles to 1% in
# 3.04 s, and the plain one in 3.11 s.
# Figure: Over that of a plain observer that settles as fast (the same gain; 3.11 s), it is 1.37
# under spikes, 0.77 under bias, 0.71 under ripple, 0.84 under noise. The redesign pays under bias,
# ripple, noise.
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
      L: [47.70816244, -0.0390526949, 150.3875394, -0.2396161602, -7.38436325, 0.01172774002,
          -2.10017562, 0.003640664092]
      # The node warns of samples slower than this, in s: the observer with its redesign is proven
      # up to here.
      max_period: [0.011, 0.022]
    redesign:
      type: "dead_zone"
      dead_zone:
        law: "linear"
        # σ' = -decay σ + gain |r|
        decay: 20.2
        gain: 10.18439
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
