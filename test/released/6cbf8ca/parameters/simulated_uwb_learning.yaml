/**:
  ros__parameters:
    format_version: 1
    model:
      type: "constant_velocity"
      dimensions: 2
      height: 1.0
      acceleration_density: 0.1
    observer:
      type: "ekf"
    redesign:
      type: "stubborn"
    anchors:
      "1": [-6.0, -4.0, 2.5]
      "2": [6.0, -4.0, 0.5]
      "3": [6.0, 4.0, 2.5]
      "4": [-6.0, 4.0, 0.5]
    sensors:
      uwb:
        topics: ["/uwb"]
        type: "sensor_msgs/msg/Range"
        id: "header.frame_id"
        range:
          field: "range"
          std: 0.1
    calibration:
      online: true
