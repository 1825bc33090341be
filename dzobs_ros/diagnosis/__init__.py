"""What a run's innovations and counters mean, for the node, check and replay alike."""
