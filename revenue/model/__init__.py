"""What the mechanisms and the bounds share: buyers, the configuration LP, flows, ties and deadlines."""
