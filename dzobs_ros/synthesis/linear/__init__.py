"""The design steps of the observers for linear plants."""
