"""Looks for the setting that is wrong, by trying each suspect on a stretch of the recording."""
