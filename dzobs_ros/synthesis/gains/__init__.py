"""The gain of a linear observer, and what it does to noise and to a wrong start."""
