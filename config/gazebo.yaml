# ros2 launch dzobs_ros gazebo.launch.py
# The observer, the simulated sensors and the posts in the world all take their anchors from here.
/**:
  ros__parameters:
    format_version: 1
    frames: {world: map, body: base_link}
    anchors:
      "1": [-5.0, -4.0, 2.0]
      "2": [5.0, -4.0, 2.0]
      "3": [5.0, 4.0, 2.0]
      "4": [-5.0, 4.0, 2.0]
    model: {type: unicycle, position_density: 1.0e-4, yaw_density: 1.0e-3}
    observer: {type: ekf}
    redesign: {type: stubborn}
    calibration: {online: true}
    output: {increasing_stamps: true}
    input:
      topic: odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, twist.twist.angular.z]
    sensors:
      uwb:
        topics: [beacons/ranges]
        type: sensor_msgs/msg/JointState
        id: name
        range: {field: position, std: 0.1}
      camera:
        topics: [beacons/bearings]
        type: sensor_msgs/msg/JointState
        id: name
        bearing: {field: position, std: 0.02}

# What really goes wrong with the sensors. The observer is told none of it.
/**/beacons:
  ros__parameters:
    simulation:
      rate: 10.0                  # Hz
      seed: 0
      range:                      # m
        std: 0.1
        bias: 0.0
        spike_share: 0.1
        spike_size: [1.0, 20.0]
        burst_period: 10.0        # s
        burst_size: [1.0, 10.0]
        burst_length: [0.5, 3.0]  # s
        dropout_share: 0.05
      bearing:                    # rad, with the same keys
        std: 0.02
        spike_share: 0.02
        dropout_share: 0.05
