# A UWB tag among fixed anchors. As it stands it fits the bag of `dzobs simulate uwb`.
# Every key is described in docs/parameters.md; `dzobs check` checks your copy.
/**:
  ros__parameters:
    format_version: 1
    frames: {world: map, body: base_link}

    # With wheel odometry, a unicycle does better: see landmarks.yaml.
    model:
      type: constant_velocity
      dimensions: 2               # 3 needs anchors at different heights, or height_limits
      # height_limits: [0.0, 3.0] # m; in 3-D, settles on which side of the anchors the tag is
      height: 1.0                 # m, z of the body in 2-D
      acceleration_density: 0.3   # m^2/s^3; higher follows turns sooner, lower is smoother

    observer: {type: ekf}

    # none | stubborn | dead_zone | stubborn_dead_zone | dead_zone_stubborn
    redesign:
      type: stubborn
      # The defaults need no tuning:
      # stubborn: {law: guarded, decay: 1.0, gain: 2.0, floor: 2.5}

    # Learn the ranges' offset and scale while running. They are published on ~/adapted.
    calibration:
      online: true
      # range_offset_std: 0.3     # m; how far off each may be, and 0.0 to leave it alone
      # range_scale_std: 0.03

    # Without this, the first ranges give the start.
    # initial:
    #   state: [0.0, 0.0, 0.0, 0.0]   # x, y, vx, vy
    #   std: [1.0, 1.0, 1.0, 1.0]

    # x, y, z in the world frame, in m. With only x, y an anchor is level with the tag.
    anchors:
      "1": [-6.0, -4.0, 2.5]
      "2": [6.0, -4.0, 0.5]
      "3": [6.0, 4.0, 2.5]
      "4": [-6.0, 4.0, 0.5]

    sensors:
      uwb:
        topics: [/uwb]
        type: sensor_msgs/msg/Range   # or your driver's own type
        id: header.frame_id           # where the anchor's id is
        # items: ranges               # if a message holds an array of measurements
        # items: nodes[id=7].anchors  # or that of one tag among several
        # only_if: ["tag == 7", "quality > 0"]   # what fails one of these is counted and skipped
        # ids: ["1", "2", "3", "4"]   # in place of id: one for each topic or array position
        range:
          field: range                # or point: the path to an x, y, z in the sensor's frame
          scale: 1.0                  # 0.001 for millimetres
          offset: 0.0                 # m, against the antenna delay
          std: 0.1                    # m; `dzobs tune` fits this and the density above
          # slow_std: 0.05            # m; the part of the error that lasts for seconds
          # variance_field: variance  # if the message has its own
          # minimum: 0.2              # m; ranges outside these are counted and skipped
          # maximum: 60.0
        # x, y, z, roll, pitch, yaw on the body. Without it, the frame is looked up in /tf_static.
        # mount: [0.0, 0.0, 0.3, 0.0, 0.0, 0.0]
        # frame: uwb_tag
        # stamp: uptime               # if the stamp is not header.stamp
        # stamp_scale: 0.001          # s in one of its units
        # time_offset: 0.0            # s, added to every stamp
        # timeout: 2.0                # s of silence, after which diagnostics warn
        # qos: {reliability: auto, durability: volatile}
      # Any number of sensors may run, such as one that gives positions:
      # fix:
      #   topics: [/fix]
      #   type: geometry_msgs/msg/PointStamped
      #   position: {field: point, std: 0.3}

    # time:
    #   history: 0.5              # s; a sample this late is still put in its place
    #   max_jump: 2.0             # s; a stamp that leaps further waits for a second one

    output:
      increasing_stamps: true     # the odometry's stamps never repeat or go back
      # rate: 50.0                # Hz, predicted to the present; without it, one for each message

    # tf: {publish: world_to_body}   # or world_to_odom, beside a robot's own odometry
    # autostart: true                # with no lifecycle manager
