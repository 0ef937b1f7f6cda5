# Three line integrals and the virial bounds beside conventional functionals, for closed- and open-shell atoms.
systems: [He, Li, Be, N, Ne]
basis: numerical
functionals: [wigner, lb94-x]
against: [pbe, hf]
tasks: [reconstruct, bounds]
