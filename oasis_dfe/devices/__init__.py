"""Simulators and hardware behind one interface."""
