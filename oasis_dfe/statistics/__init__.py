"""From scores to estimates with intervals that hold."""
