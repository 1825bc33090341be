# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [1.0, 20.0], damping: 0.7, sample_period: 0.01
#
# Proven: With the gain designed by an LMI region, the poles of the plain observer's error are -1.21
# ± 1.19j: a decay rate of 1 to 20 /s and a damping of at least 0.7.
# Figure: Without the redesign, the noise gain (H∞, from the outputs to the error) is 1.502, and the
# transient peak is 1.08 times the initial error.
# Guideline: The stubborn level has λ = 1.21 /s and θ = 1.815 /s (θ/λ = 1.5), with θ as low as lets
# the certificate keep its rate.
# Proven: Sampled as the node does, with any mix of intervals from 0 to 0.022 s (the LMI was checked
# at 65 of them, and not between), the error of the observer with its redesign goes to zero from any
# start, at a rate of at least 0.25 /s. It still converges with intervals up to 0.265 s.
# Figure: In trials of this file through the node's tracker, from 12 small and large starts with
# exact samples every 0.01 s ± 20%, the error fell 10000-fold in 9.92 s.
# Figure: In simulation, the redesign's RMS error over that of the plain observer with the same gain
# is 0.16 under spikes, 0.98 under bias, 0.96 under ripple, 0.92 under noise. It settles to 1% in
# 4.55 s, and the plain one in 4.14 s.
# Figure: Over that of a plain observer that settles as fast (the same gain; 4.14 s), it is 0.16
# under spikes, 0.98 under bias, 0.96 under ripple, 0.92 under noise. The redesign pays under
# spikes.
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
      L: [2.419767619, 1.881099442]
      # The node warns of samples slower than this, in s: the observer with its redesign is proven
      # up to here.
      max_period: 0.265
    redesign:
      type: "stubborn"
      stubborn:
        law: "linear"
        # σ' = -decay σ + gain |r|
        decay: 1.21
        gain: 1.815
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
