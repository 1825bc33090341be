# Position fixes, as from GNSS.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: "constant_velocity"
      dimensions: 2
      height: 1.0
      acceleration_density: 0.1
    observer:
      type: "ekf"
    redesign:
      type: "stubborn"
    sensors:
      gnss:
        topics: ["/fix"]
        type: "geometry_msgs/msg/PointStamped"
        position:
          field: "point"
          std: 0.3
