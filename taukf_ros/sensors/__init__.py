"""From a message to a measurement: frames, noise and checks."""
