"""Motion models with a pose, and what their sensors measure."""
