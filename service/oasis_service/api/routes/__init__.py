"""Thin routes: each reads a request, calls the service and returns its reply."""
