"""Postgres and Valkey for a service on one machine."""
