"""The navigation filter."""
