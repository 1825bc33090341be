# The link's motion behind an elastic joint, from the motor's encoder alone.
#   dzobs synthesize flexible_joint.spec.yaml --out flexible_joint.yaml
/**:
  ros__parameters:
    model:
      type: flexible_joint
      motor_inertia: 0.004        # kg m^2
      link_inertia: 0.01          # kg m^2
      stiffness: 0.2              # N m/rad
      friction: 0.005             # N m s/rad
      gravity_torque: 0.03        # N m
    observer: {type: lipschitz}
    redesign: {type: stubborn}
    input:
      topic: command
      type: sensor_msgs/msg/JointState
      fields: ["effort[0]"]
    sensors:
      motor:
        topics: [joint_states]
        type: sensor_msgs/msg/JointState
        outputs:
          motor_angle: {field: "position[0]", std: 0.002}
          motor_rate: {field: "velocity[0]", std: 0.05}
    synthesis: {decay_rate: 3.0, sample_period: 0.005}
