# Drafted from rover, which holds:
# /fix (sensor_msgs/msg/NavSatFix, 14 messages): gnss
# /ground_truth (nav_msgs/msg/Odometry, 70 messages): truth, for --truth?
# /imu (sensor_msgs/msg/Imu, 140 messages): imu
# /odom (nav_msgs/msg/Odometry, 70 messages): input
/**:
  ros__parameters:
    format_version: 1
    # The frame of the anchors, and the frame to track.
    frames:
      world: "map"
      body: "base_link"
    model:
      type: "unicycle"
      # z of the body, in m. It matters if the anchors have a z.
      height: 0.0
      # Drift of dead reckoning, in m^2/s. A guess; `dzobs tune` fits it.
      position_density: 0.001
      # In rad^2/s. A guess; `dzobs tune` fits it.
      yaw_density: 0.001
      # The same while `imu` is heard. A guess; `dzobs tune` fits it.
      gyro_density: 1.0e-05
    # Forward speed, yaw rate.
    input:
      topic: "/odom"
      type: "nav_msgs/msg/Odometry"
      fields: ["twist.twist.linear.x", "twist.twist.angular.z"]
    # Gives the yaw rate. Its bias is learnt.
    imu:
      topic: "/imu"
    observer:
      type: "ekf"
    # stubborn is against outliers; `dzobs compare` tries the others.
    redesign:
      type: "stubborn"
    # Learns the offset and scale of ranges, and the errors of odometry.
    calibration:
      online: true
    # The odometry's stamps never repeat or go back.
    output:
      increasing_stamps: true
    sensors:
      # x is east and y north of the first fix. To keep that origin from run to run, add datum:
      # [46.9999966, 8.0000029] beside `sensors`.
      # If the antenna sits off the body's origin, add mount: [x, y, z, 0, 0, 0].
      fix:
        topics: ["/fix"]
        type: "sensor_msgs/msg/NavSatFix"
        # Its own covariance is used, doubled in deviation. Or give `std`, in m.
        gnss:
          latitude: "latitude"
          longitude: "longitude"
          altitude: "altitude"
