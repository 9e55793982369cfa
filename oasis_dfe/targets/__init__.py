"""What should have been prepared."""
