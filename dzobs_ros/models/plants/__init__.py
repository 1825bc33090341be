"""Linear and nonlinear plants, and the user's own."""
