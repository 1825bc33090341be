"""Each looks through a sampled topic for one kind of thing."""
