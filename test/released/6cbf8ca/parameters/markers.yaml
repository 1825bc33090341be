# A wheeled robot whose camera sees ArUco markers at known places, through the aruco_tracker of
# ros_aruco_opencv. docs/drivers.md has the lines for other detectors.
# Every key is described in docs/parameters.md; `dzobs check` checks your copy.
/**:
  ros__parameters:
    format_version: 1
    frames: {world: map, body: base_link}

    model:
      type: unicycle
      position_density: 1.0e-3   # m^2/s
      yaw_density: 1.0e-3        # rad^2/s

    input:
      topic: /odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, twist.twist.angular.z]

    redesign: {type: stubborn}
    calibration: {online: true}   # a marker size that is a little off shows as a range scale
    output: {increasing_stamps: true}

    # Each marker's centre in the world frame, in m. Other ids are counted and skipped.
    # With only x, y its height is left out of the range.
    anchors:
      "1": [4.0, 0.0, 0.5]
      "2": [0.0, 4.0, 0.5]
      "3": [-4.0, 0.0, 0.5]
      "4": [0.0, -4.0, 0.5]

    sensors:
      camera:
        topics: [/aruco_detections]
        type: aruco_opencv_msgs/msg/ArucoDetection
        items: markers                                 # the paths below are inside each element
        id: marker_id
        # x, y, z in the frame that the header names, usually the camera's optical one.
        range: {point: pose.position, std: 0.05}       # m
        bearing: {point: pose.position, std: 0.02}     # rad
        # only_if: ["pose.position.z < 5.0"]           # far markers are the noisiest
        # The camera's place comes from /tf_static. Without that, give x, y, z, roll, pitch, yaw:
        # mount: [0.1, 0.0, 0.3, -1.5708, 0.0, -1.5708]   # optical axes, looking ahead

    # To take the place of AMCL under Nav2:
    # tf: {publish: world_to_odom}
