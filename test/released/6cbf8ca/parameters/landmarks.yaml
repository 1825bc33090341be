# A wheeled robot whose camera gives range and bearing to known landmarks. As it stands it fits
# the TurtleBot3 recording named in docs/benchmarks.md, whose type is in config/interfaces.
# Every key is described in docs/parameters.md; `dzobs check` checks your copy.
/**:
  ros__parameters:
    format_version: 1
    frames: {world: map, body: base_link}

    # States x, y, yaw. The densities say how fast dead reckoning drifts.
    model:
      type: unicycle
      position_density: 1.0e-3   # m^2/s
      yaw_density: 1.0e-3        # rad^2/s

    # Forward speed and yaw rate, held until the next message.
    # For commands: topic /cmd_vel, type geometry_msgs/msg/Twist, fields [linear.x, angular.z].
    input:
      topic: /odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, twist.twist.angular.z]
      # when_silent: hold        # for commands that are sent only on change
      # minimum: [-0.5, -3.0]    # m/s and rad/s; an input beyond these is cut back
      # maximum: [1.0, 3.0]

    observer: {type: ekf}
    redesign: {type: stubborn}
    calibration: {online: true}   # learn the range's and the odometry's scale while running
    output: {increasing_stamps: true}

    # Without this, the estimate starts once two landmarks have been seen.
    # initial:
    #   state: [0.0, 0.0, 0.0]
    #   std: [0.1, 0.1, 0.1]

    # x, y in the world frame, in m. Other ids are counted and skipped.
    anchors:
      "0": [1.20, 1.68]
      "1": [1.68, -0.05]
      "2": [3.72, 0.14]
      "3": [3.75, 1.37]
      "4": [2.48, 1.25]
      "5": [4.80, 1.87]
      "6": [2.18, 1.00]
      "7": [2.94, 2.70]

    sensors:
      camera:
        topics: [/camera/landmarks]
        type: landmark_msgs/msg/LandmarkArray
        items: landmarks                        # the paths below are inside each element
        id: id
        range: {field: range, std: 0.1}         # m
        bearing: {field: bearing, std: 0.05}    # rad, counter-clockwise from straight ahead
        # mount: [0.07, 0.0, 0.1, 0.0, 0.0, 0.0]   # x, y, z, roll, pitch, yaw on the body

    # To take the place of AMCL under Nav2:
    # tf: {publish: world_to_odom}
