# An outdoor robot with wheel odometry, an IMU and a GNSS receiver. It fits `dzobs simulate rover`.
# Every key is described in docs/parameters.md; `dzobs check` checks your copy.
/**:
  ros__parameters:
    format_version: 1
    model: {type: unicycle}       # x east, y north; the yaw is found in the first metres
    redesign: {type: stubborn}
    calibration: {online: true}   # learns the wheels' and the gyro's scale

    # For odometry that has no twist, `pose: pose.pose` takes the place of `fields`.
    input:
      topic: /odom
      type: nav_msgs/msg/Odometry
      fields: [twist.twist.linear.x, twist.twist.angular.z]

    # Gives the yaw rate; the wheels' stands in while it is silent. The mounts of the IMU and the
    # antenna come from /tf_static, or from `mount: [x, y, z, roll, pitch, yaw]`.
    imu: {topic: /imu}

    sensors:
      gps:
        topics: [/fix]
        type: sensor_msgs/msg/NavSatFix
        gnss: {std: 2.0}          # m, at the least: about 4 in a town, and 0.02 with RTK
      # compass:                  # or a dual antenna; counter-clockwise from east
      #   topics: [/imu]
      #   type: sensor_msgs/msg/Imu
      #   heading: {field: orientation, std: 0.1}

    output: {increasing_stamps: true}

    # Latitude, longitude and altitude of the map's origin. Without it, that is the first fix.
    # datum: [47.0, 8.0, 450.0]

    # Under Nav2, beside a driver that publishes odom → base_link:
    # tf: {publish: world_to_odom, postdate: 0.2}
