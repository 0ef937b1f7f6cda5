"""The exact exchange-correlation potential of a wavefunction."""
