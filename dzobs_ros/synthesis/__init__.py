"""Offline design of gains and levels, with checked certificates."""
