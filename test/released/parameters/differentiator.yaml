# The rate and the acceleration of any number in any message, with no code. Change the topic, the
# type and the field; the estimates appear on ~/state.
/**:
  ros__parameters:
    format_version: 1
    model:
      type: integrators
      derivatives: 2              # the states are value, rate, acceleration
    observer:
      type: high_gain
      gain: 15.0                  # 1/s. Higher lags less and passes more noise
    redesign:
      type: stubborn              # a spike no longer becomes a huge derivative
      stubborn:
        law: guarded              # readings within 2 std always count in full
        decay: 15.0               # 1/s, like the gain: a true step gets through in a few 1/gain
    sensors:
      signal:
        topics: [joint_states]
        type: sensor_msgs/msg/JointState
        outputs:
          value:
            field: "position[0]"
            std: 0.002            # the noise of one sample
            # angle: true         # for a signal that wraps at ±pi
