"""From a driver's message to readings: field paths, quantities, sources and mounts."""
