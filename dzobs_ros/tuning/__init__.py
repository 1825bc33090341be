"""Fitting settings to recordings, and comparing methods on them."""
