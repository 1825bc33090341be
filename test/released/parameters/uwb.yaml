# A UWB tag among fixed anchors. As it stands it fits the bag of `dzobs simulate uwb`.
# Every key is described in docs/parameters.md; `dzobs check` checks your copy.
/**:
  ros__parameters:
    format_version: 1
    frames: {world: map, body: base_link}

    # With wheel odometry, a unicycle does better: see landmarks.yaml.
    model:
      type: constant_velocity
      dimensions: 2               # 3 needs anchors at different heights
      height: 1.0                 # m, z of the body in 2-D
      acceleration_density: 0.3   # m^2/s^3; higher follows turns sooner, lower is smoother

    observer: {type: ekf}

    # none | stubborn | dead_zone | stubborn_dead_zone | dead_zone_stubborn
    redesign:
      type: stubborn
      # The defaults need no tuning:
      # stubborn: {law: guarded, decay: 1.0, gain: 2.0, floor: 2.5}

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
        # ids: ["1", "2", "3", "4"]   # in place of id: one for each topic or array position
        range:
          field: range
          scale: 1.0                  # 0.001 for millimetres
          offset: 0.0                 # m, against the antenna delay
          std: 0.1                    # m; `dzobs tune` fits this and the density above
        # mount: [0.0, 0.0, 0.3, 0.0, 0.0, 0.0]   # x, y, z, roll, pitch, yaw on the body
