"""Models in which some never have the event."""
