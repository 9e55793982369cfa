"""Postgres, which holds everything that must not be lost."""
