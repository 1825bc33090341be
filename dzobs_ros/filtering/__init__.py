"""A vehicle's filters: the EKF with its sensors' errors as states, and the Gaussian sum."""
