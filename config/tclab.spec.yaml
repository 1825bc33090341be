# The Temperature Control Lab's heater, whose sensor has downward spikes. The model is a fit to a
# clean step: 0.622 °C for each percent of power, and lags of 161 s and 23 s. The third state is
# the temperature that the heater would settle at with no power: the room's, plus the model's error.
#   dzobs synthesize config/tclab.spec.yaml --out config/tclab.yaml
/**:
  ros__parameters:
    model:
      type: linear
      states: [heater, sensor, ambient]
      inputs: [power]
      outputs: [temperature]
      A: [-0.0062112, 0.0, 0.0062112,
          0.043478, -0.043478, 0.0,
          0.0, 0.0, 0.0]
      B: [0.0038634, 0.0, 0.0]
      C: [0.0, 1.0, 0.0]
    observer: {type: luenberger}
    redesign: {type: stubborn}
    initial:
      state: [22.0, 22.0, 22.0]
    input:
      topic: heater
      type: sensor_msgs/msg/JointState
      fields: ["effort[0]"]
    sensors:
      thermistor:
        topics: [temperature]
        type: sensor_msgs/msg/Temperature
        outputs:
          temperature: {field: temperature, std: 0.1}
    synthesis:
      decay_rate: 0.02  # three times the heater's own
      sample_period: 1.0
