"""What the mechanisms and the bounds share: the configuration LP, flows, ties and deadlines."""
