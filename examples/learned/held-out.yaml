# The network beside four other potentials, on atoms that it was not trained on.
tasks: [compare, scf]
systems: [Ne, Mg, P, Kr]
basis: numerical
functionals: [learned, lda-x, lb94-x, becke-johnson, kli]
path: L
