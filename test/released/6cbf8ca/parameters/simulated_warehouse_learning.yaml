/**:
  ros__parameters:
    format_version: 1
    model:
      type: "unicycle"
      position_density: 0.0001
      yaw_density: 0.0002
      height: 1.0
    observer:
      type: "ekf"
    redesign:
      type: "stubborn"
    anchors:
      "1": [-6.0, -4.0, 2.5]
      "2": [6.0, -4.0, 0.5]
      "3": [6.0, 4.0, 2.5]
      "4": [-6.0, 4.0, 0.5]
    input:
      topic: "/odom"
      type: "nav_msgs/msg/Odometry"
      fields: ["twist.twist.linear.x", "twist.twist.angular.z"]
    sensors:
      uwb:
        topics: ["/uwb"]
        type: "sensor_msgs/msg/Range"
        id: "header.frame_id"
        range:
          field: "range"
          std: 0.1
      gnss:
        topics: ["/fix"]
        type: "geometry_msgs/msg/PointStamped"
        position:
          field: "point"
          std: 0.3
    calibration:
      online: true
