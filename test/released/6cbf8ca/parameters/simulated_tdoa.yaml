/**:
  ros__parameters:
    format_version: 1
    model:
      type: "constant_velocity"
      dimensions: 3
      acceleration_density: 0.1
    observer:
      type: "ekf"
    redesign:
      type: "stubborn"
    anchors:
      "0": [-6.0, -4.0, 0.2]
      "1": [-6.0, -4.0, 3.0]
      "2": [-6.0, 4.0, 0.2]
      "3": [-6.0, 4.0, 3.0]
      "4": [6.0, -4.0, 0.2]
      "5": [6.0, -4.0, 3.0]
      "6": [6.0, 4.0, 0.2]
      "7": [6.0, 4.0, 3.0]
    sensors:
      tdoa:
        topics: ["/tdoa"]
        type: "sensor_msgs/msg/JointState"
        id: "name[0]"
        reference_id: "name[1]"
        range_difference:
          field: "position[0]"
          std: 0.1
