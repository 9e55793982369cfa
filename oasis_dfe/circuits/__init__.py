"""OpenQASM in, preparation circuits, layout and the basis layer."""
