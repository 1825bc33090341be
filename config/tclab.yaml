# Written by `dzobs synthesize`. The proofs hold for the numbers as they stand here: to change one,
# edit the spec and run it again.
# Asked for: decay_rate: [0.02], sample_period: 1.0
#
# Proven: With the gain designed by an LMI region, the poles of the plain observer's error are
# -0.0202 ± 0.01377j, -0.04348: a decay rate of at least 0.02 /s.
# Figure: Without the redesign, the noise gain (H∞, from the outputs to the error) is 2.956, and the
# transient peak is 1.61 times the initial error.
# Guideline: The stubborn level has λ = 0.0202 /s and θ = 0.0202 /s (θ/λ = 1), with θ as low as lets
# the certificate keep its rate.
# Proven: Sampled as the node does, with any mix of intervals from 0 to 2.2 s (the LMI was checked
# at 65 of them, and not between), the error of the observer with its redesign goes to zero from any
# start, at a rate of at least 0.005 /s. It still converges with intervals up to 21 s.
# Figure: In trials of this file through the node's tracker, from 13 small and large starts with
# exact samples every 1 s ± 20%, the error fell 10000-fold in 644 s.
# Figure: In simulation, the redesign's RMS error over that of the plain observer with the same gain
# is 0.22 under spikes, 1.00 under bias, 0.75 under ripple, 0.90 under noise. It settles to 1% in
# 279 s, and the plain one in 268 s.
# Figure: Over that of a plain observer that settles as fast (the same gain; 268 s), it is 0.22
# under spikes, 1.00 under bias, 0.75 under ripple, 0.90 under noise. The redesign pays under
# spikes, ripple, noise.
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
      L: [0.04304855425, 0.03418880122, 0.09620650186]
      # The node warns of samples slower than this, in s: the observer with its redesign is proven
      # up to here.
      max_period: 21.0
    redesign:
      type: "stubborn"
      stubborn:
        law: "linear"
        # σ' = -decay σ + gain |r|
        decay: 0.0202
        gain: 0.0202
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
