"""Whether a linear plant's model fits a recording, whatever its observer."""
