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
    datum: [47.0, 8.0, 450.0]
    input:
      topic: "/odom"
      type: "nav_msgs/msg/Odometry"
      fields: ["twist.twist.linear.x", "twist.twist.angular.z"]
    imu:
      topic: "/imu"
    sensors:
      gps:
        topics: ["/fix"]
        type: "sensor_msgs/msg/NavSatFix"
        gnss:
          slow_time: 30.0
