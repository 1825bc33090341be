# The oscillator of Astolfi, Alessandri and Zaccarian, with an encoder that now and then lies.
#   dzobs synthesize config/oscillator.spec.yaml --out config/oscillator.yaml
/**:
  ros__parameters:
    model:
      type: linear
      states: [angle, rate]
      inputs: [torque]
      outputs: [encoder]
      A: [0.0, 1.0,
          -1.0, 0.0]
      B: [0.0, 1.0]
      C: [1.0, 0.0]
    observer: {type: luenberger}
    redesign: {type: stubborn}
    input:
      topic: command
      type: sensor_msgs/msg/JointState
      fields: ["effort[0]"]
    sensors:
      joint:
        topics: [joint_states]
        type: sensor_msgs/msg/JointState
        outputs:
          encoder: {field: "position[0]", std: 0.01}
    synthesis:
      decay_rate: [1.0, 20.0]
      damping: 0.7
      sample_period: 0.01
