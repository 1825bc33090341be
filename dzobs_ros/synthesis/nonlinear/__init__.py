"""The design steps of the nonlinear observers."""
