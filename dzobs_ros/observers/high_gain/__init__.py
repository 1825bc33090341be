"""The high-gain family, and what its members share."""
