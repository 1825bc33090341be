"""Least squares over a whole path at once: for calibration, and for the size of each error."""
