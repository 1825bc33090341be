"""A linear observer with its redesign, as one C header."""
