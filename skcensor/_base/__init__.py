"""What the model families share: base classes, input checks, the summary and `unwrap`."""
