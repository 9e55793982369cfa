"""What to measure, and how to score it."""
