"""How the `aer` and fake devices get their shots."""
