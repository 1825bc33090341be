"""Bags, replay, metrics, tuning and reports."""
