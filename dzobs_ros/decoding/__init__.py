"""From the fields of any message to numbers in SI units."""
