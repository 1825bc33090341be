# A DC motor under an unknown load, with an encoder at 200 Hz and a current sensor at 100 Hz.
# Inertia 0.01 kg m², friction 0.002 N m s, motor constant 0.1 N m/A, 2 Ω, 0.05 H.
# The dead zone is against the sensors' noise.
#   dzobs synthesize config/motor.spec.yaml --out config/motor.yaml
/**:
  ros__parameters:
    model:
      type: linear
      states: [angle, speed, current, load]
      inputs: [voltage]
      outputs: [encoder, ammeter]
      A: [0.0, 1.0, 0.0, 0.0,
          0.0, -0.2, 10.0, -100.0,
          0.0, -2.0, -40.0, 0.0,
          0.0, 0.0, 0.0, 0.0]
      B: [0.0, 0.0, 20.0, 0.0]
      C: [1.0, 0.0, 0.0, 0.0,
          0.0, 0.0, 1.0, 0.0]
    observer: {type: luenberger}
    redesign: {type: dead_zone}
    input:
      topic: voltage
      type: sensor_msgs/msg/JointState
      fields: ["effort[name=motor]"]
    sensors:
      joint:
        topics: [joint_states]
        type: sensor_msgs/msg/JointState
        outputs:
          encoder: {field: "position[name=motor]", std: 0.002}
      driver:
        topics: [driver_states]
        type: sensor_msgs/msg/JointState
        outputs:
          # The driver reports torque, which is 0.1 N m for each ampere.
          ammeter: {field: "effort[name=motor]", scale: 10.0, std: 0.05}
    synthesis:
      decay_rate: [2.0, 60.0]
      damping: 0.7
      sample_period: [0.005, 0.01]
