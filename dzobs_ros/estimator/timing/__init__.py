"""Which stamps to believe, and the order of messages."""
