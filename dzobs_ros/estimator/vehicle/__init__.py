"""What a vehicle needs beside its filter: a start, height limits, and inputs that expire."""
