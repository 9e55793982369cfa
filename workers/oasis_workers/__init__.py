"""Workers, the scheduler, and the supervisor that keeps them running."""
