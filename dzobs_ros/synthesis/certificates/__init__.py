"""Lyapunov functions for a linear loop with its redesign and its sampling."""
