# The training set: each atom's exact exchange potential (the OEP) and the network's ingredients, on the atom's grid.
task: evaluate
systems: [Li, Be, N, Na, Ar, Zn]
basis: numerical
functional: exact
points: grid
ingredient: [rho, grad, tau, slater, vh]
