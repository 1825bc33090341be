# A wheeled robot with odometry, and range and bearing to four landmarks.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: "unicycle"
      position_density: 0.0001
      yaw_density: 0.0002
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
          std: 0.1
        bearing:
          field: "velocity"
          std: 0.02
