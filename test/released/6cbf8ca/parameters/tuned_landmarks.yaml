# params.yaml, tuned on l without truth.
# A wheeled robot with odometry, and range and bearing to four landmarks.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: "unicycle"
      position_density: 0.000143 # tuned: was 0.0001
      yaw_density: 0.000302 # tuned: was 0.0002
    observer:
      type: "ekf"
    redesign:
      type: "stubborn"
    anchors:
      "1": [-6.0, -4.0]
      "2": [6.0, -4.0]
      "3": [6.0, 4.0]
      "4": [-6.0, 4.0]
    input:
      topic: "/odom"
      type: "nav_msgs/msg/Odometry"
      fields: ["twist.twist.linear.x", "twist.twist.angular.z"]
    sensors:
      camera:
        topics: ["/landmarks"]
        type: "sensor_msgs/msg/JointState"
        id: "name"
        range:
          field: "position"
          std: 0.111 # tuned: was 0.1
          scale: 0.9352 # tuned: was 1.0
          slow_std: 0.0
        bearing:
          field: "velocity"
          std: 0.0195 # tuned: was 0.02
          slow_std: 0.00336
          slow_time: 1.1
        mount: [0.2981, 0.0, 0.0, 0.0, 0.0, 0.0]
        time_offset: -0.373 # tuned: was 0.0
    time: {history: 0.873}
