"""A parameter file for a plant that is identified from a recording, and the report on it."""
