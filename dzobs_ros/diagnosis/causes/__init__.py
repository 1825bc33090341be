"""Looks for the setting that is to blame, and tells it only if the filter then fits better."""
