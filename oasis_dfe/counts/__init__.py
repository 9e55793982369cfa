"""Fidelities from counts that were measured elsewhere."""
