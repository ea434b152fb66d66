"""Which satellites were heard, and from where."""
