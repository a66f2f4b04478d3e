"""The parallel bootstrap."""
