# A user's file of format 1. Never edit it: every later release must open it, whole.
/**:
  ros__parameters:
    format_version: 1
    autostart: true
    frames: {world: map, body: base_link}
    model: {type: unicycle, height: 0.2, position_density: 1.0e-4, yaw_density: 1.0e-3}
    observer: {type: ekf, stability: 0.01}
    redesign:
      type: stubborn_dead_zone
      stubborn: {law: guarded, decay: 1.0, gain: 2.0, initial: 3.0, floor: 2.0}
      dead_zone: {law: linear, decay: 4.0, gain: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.5, 0.5]}
    initial: {state: [0.0, -4.2, 0.0], std: [1.0, 1.0, 1.0]}
    anchors:
      "3": [2.58, -0.87, 1.97]
      "5": [2.58, 0.87]
    input:
      topic: /odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, twist.twist.angular.z]
      scale: [1.0, 0.9]
      time_offset: 0.1
    sensors:
      camera:
        topics: [/landmarks]
        type: my_msgs/msg/Landmarks
        items: landmarks
        id: id
        mount: [0.1, 0.0, 0.3, 0.0, 0.0, 0.0]
        range: {field: distance_mm, scale: 0.001, offset: -0.1, std: 0.15, maximum: 30.0}
        bearing: {field: angle, variance_field: variance, seen_from: body}
      uwb:
        topics: [/a, /b]
        type: sensor_msgs/msg/Range
        ids: ["3", "5"]
        range: {field: range, std: 0.1}
      gnss:
        topics: [/fix]
        type: geometry_msgs/msg/PointStamped
        position: {field: point, std: 0.5}
    time: {history: 0.8, max_jump: 3.0}
