# The β of LB94's exchange, repaired to a derivative, against the exact exchange energies of Hartree–Fock atoms.
# `dftline run` shows the errors of the original β, and this fits it: dftline fit configs/fit-lb94.yaml --vary beta
systems: [He, Li, Be, N, Ne, Na, Mg, P, Ar]
basis: numerical
functional: lb94-x
repair: complete
path: L
against: hf
reference: {L: against_hf}
