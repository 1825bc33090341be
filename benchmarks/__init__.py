"""Every figure in the docs comes from a module here. Run them from the repository's root."""
