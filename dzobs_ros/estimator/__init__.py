"""Parameters to an observer, message fields to samples, and their order in time."""
