"""What a vehicle needs beside its filter: a start, a heading, height limits, inputs that expire."""
