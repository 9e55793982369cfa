"""Checks that run on a schedule, and what their history says of a backend."""
