# Two ranges and one bearing, as in the paper's case study.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: "constant_velocity"
      dimensions: 2
      acceleration_density: 0.001
    observer:
      type: "ekf"
    redesign:
      type: "stubborn"
    initial:
      state: [0.0, 0.0, 1.0, 1.0]
      std: [0.3, 0.3, 0.1, 0.1]
    anchors:
      a: [10.0, 0.0]
      b: [0.0, 10.0]
      c: [100.0, 100.0]
    sensors:
      ranger:
        topics: ["/ranges"]
        type: "sensor_msgs/msg/Range"
        id: "header.frame_id"
        range:
          field: "range"
          std: 0.1
      finder:
        topics: ["/bearing"]
        type: "sensor_msgs/msg/JointState"
        ids: ["c"]
        bearing:
          field: "position[0]"
          std: 0.002
          seen_from: "anchor"
