"""The batch solver: a vehicle's whole path, its unknowns and its noise, from recordings."""
