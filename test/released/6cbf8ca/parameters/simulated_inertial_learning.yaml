/**:
  ros__parameters:
    format_version: 1
    model:
      type: "inertial"
      gyro_density: 1.0e-06
      accelerometer_density: 0.0001
      gyro_bias_density: 1.0e-08
      accelerometer_bias_density: 1.0e-06
      gyro_bias_std: 0.01
      accelerometer_bias_std: 0.1
    observer:
      type: "ekf"
    redesign:
      type: "stubborn"
    imu:
      topic: "/imu"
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
