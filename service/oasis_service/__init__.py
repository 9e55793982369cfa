"""The REST service: store, queue, routes, dashboard, client and command line."""
