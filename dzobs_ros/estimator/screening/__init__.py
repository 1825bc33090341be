"""What a channel's own past says of a reading: frozen values and placeholders."""
