"""Holds a given plant against its samples (Ljung, System Identification, 2nd ed., chapter 16)."""
