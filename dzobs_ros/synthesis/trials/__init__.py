"""Runs of a finished design through the code that the node runs."""
