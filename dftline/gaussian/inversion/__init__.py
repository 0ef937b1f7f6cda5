"""Find the exact exchange-correlation potential of a wavefunction."""
