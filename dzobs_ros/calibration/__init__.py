"""The errors of sensors and inputs that an EKF carries as states, and when it may learn them."""
