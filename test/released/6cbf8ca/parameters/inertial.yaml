# A drone or a hand-held tag with an IMU, among UWB anchors. It fits `dzobs simulate inertial`.
# Every key is described in docs/parameters.md; `dzobs check` checks your copy.
/**:
  ros__parameters:
    format_version: 1
    frames: {world: map, body: base_link}

    # Position, velocity, attitude and both biases. It finds its tilt from gravity, and its yaw
    # once it moves. The densities are the squares of a data sheet's, with room for vibration.
    model:
      type: inertial
      accelerometer_density: 2.5e-3   # m^2/s^3
      gyro_density: 4.0e-6            # rad^2/s
      # height_limits: [0.0, 3.0]     # m; needed if the anchors are all at one height

    # A sensor_msgs/Imu, with gravity left in. Its orientation is not used.
    imu:
      topic: /imu
      # mount: [0.0, 0.0, 0.0, 3.1416, 0.0, 0.0]   # upside down. Default: from /tf_static
      # accelerometer_scale: 9.80665               # if it reads in g
      # gyro_scale: 0.0174533                      # if it reads in degrees a second
      # time_offset: -0.02                         # s, if its stamps are late

    redesign: {type: stubborn}
    calibration: {online: true}   # learns the antenna delay
    output: {increasing_stamps: true}
    # tf: {publish: world_to_body}

    # x, y, z in the world frame, in m. z must point up.
    anchors:
      "1": [-6.0, -4.0, 2.5]
      "2": [6.0, -4.0, 0.5]
      "3": [6.0, 4.0, 2.5]
      "4": [-6.0, 4.0, 0.5]

    sensors:
      uwb:
        topics: [/uwb]
        type: sensor_msgs/msg/Range
        id: header.frame_id
        range: {field: range, std: 0.1}   # m
        # mount: [0.0, 0.0, 0.09, 0.0, 0.0, 0.0]   # of the antenna
