# A UWB tag that hears differences of ranges (TDoA). It fits `dzobs simulate tdoa`.
# Every key is described in docs/parameters.md; `dzobs check` checks your copy.
/**:
  ros__parameters:
    format_version: 1
    frames: {world: map, body: base_link}

    # With an IMU, take `model` and `imu` from inertial.yaml.
    model: {type: constant_velocity, dimensions: 3, acceleration_density: 0.3}
    redesign: {type: stubborn}
    output: {increasing_stamps: true}

    # x, y, z in the world frame, in m. Outside the anchors, differences tell little of distance.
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
        topics: [/tdoa]
        type: sensor_msgs/msg/JointState   # or your driver's own type, with its paths below
        # The reading is the distance to `id` less that to `reference_id`. Any pair may come.
        id: name[0]
        reference_id: name[1]
        range_difference:
          field: position[0]
          std: 0.15                # m
          # scale: 0.299792458     # if it is in ns
        # For an array of differences against one master, in place of the two paths:
        # ids: ["1", "2", "3", "4", "5", "6", "7"]
        # reference_ids: ["0"]
