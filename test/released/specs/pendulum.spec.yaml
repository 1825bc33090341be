# A pendulum with air drag, whose slope has no bound: a case for the circle criterion.
#   dzobs synthesize pendulum.spec.yaml --out pendulum.yaml
/**:
  ros__parameters:
    model: {type: pendulum, length: 0.5, mass: 1.0, damping: 0.1, drag: 0.05}
    observer: {type: circle_criterion}
    redesign: {type: stubborn}
    input:
      topic: command
      type: sensor_msgs/msg/JointState
      fields: ["effort[0]"]
    sensors:
      encoder:
        topics: [joint_states]
        type: sensor_msgs/msg/JointState
        outputs:
          angle: {field: "position[0]", std: 0.005, angle: true}
    synthesis: {decay_rate: 4.0, sample_period: 0.01}
