# A Nooploop LinkTrack UWB tag that sends Tag_Frame0, through nlink_parser. As it stands it fits the
# i-ASL drone recording named in docs/benchmarks.md. docs/drivers.md has the driver's other frames.
# Every key is described in docs/parameters.md; `dzobs check` checks your copy.
/**:
  ros__parameters:
    format_version: 1
    frames: {world: map, body: base_link}

    model:
      type: constant_velocity
      dimensions: 3
      acceleration_density: 0.3   # m^2/s^3
      # height_limits: [0.0, 3.0]   # m; needed if the anchors are all at one height

    redesign: {type: stubborn}
    calibration: {online: true}   # learns the antenna delay
    output: {increasing_stamps: true}

    # x, y, z in the world frame, in m.
    anchors:
      "0": [0.0, 0.0, 0.0]
      "1": [0.0, 8.0, 0.0]
      "2": [8.86, 8.0, 0.0]
      "3": [8.86, 0.0, 0.0]
      "4": [0.0, 0.0, 2.2]
      "5": [0.0, 8.0, 2.2]
      "6": [8.86, 8.0, 2.2]
      "7": [8.86, 0.0, 2.2]

    sensors:
      uwb:
        topics: [/nlink_linktrack_tagframe0]
        # ROS 2 ports give the package other names, such as nlink_parser_ros2_interfaces.
        type: nlink_parser/msg/LinktrackTagframe0
        # dis_arr always has eight entries. Name as many as you have anchors, in its order.
        ids: ["0", "1", "2", "3", "4", "5", "6", "7"]
        range: {field: dis_arr, std: 0.1}   # m; an entry of 0 is counted and skipped
        # only_if: ["id == 0"]              # if several tags share the topic
        # The message has no header, so arrival times are used. The tag's own clock is steadier,
        # but the estimates are then stamped with its uptime, which suits a replay and not TF:
        # stamp: local_time
        # stamp_scale: 0.001                # it counts ms
