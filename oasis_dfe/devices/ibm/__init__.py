"""IBM Quantum hardware, through qiskit-ibm-runtime."""
