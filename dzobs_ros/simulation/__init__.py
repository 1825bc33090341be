"""Simulated scenarios and injected faults."""
