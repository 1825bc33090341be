# The observer of demo.launch.py, for the ranges that demo_sensors simulates.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: constant_velocity
      dimensions: 2
      height: 1.0                 # m
      acceleration_density: 0.1   # m^2/s^3
    observer:
      type: ekf
    redesign:
      type: stubborn              # try none, and watch the spikes throw the estimate about
    calibration:
      online: true                # learns the offset and the scale of the ranges
    output:
      increasing_stamps: true
    anchors:
      "1": [-6.0, -4.0, 2.5]
      "2": [6.0, -4.0, 0.5]
      "3": [6.0, 4.0, 2.5]
      "4": [-6.0, 4.0, 0.5]
    sensors:
      uwb:
        topics: [uwb]
        type: sensor_msgs/msg/Range
        id: header.frame_id
        range:
          field: range
          std: 0.1                # m
