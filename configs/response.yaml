# Mean polarizabilities in bohr³ and first singlet excitations in eV, with the adiabatic LDA's kernel.
# PBE0 with the asymptotic correction GRAC uses its own kernel.
# Polarizabilities: Pol130, as in the GSCDB of J. Liang and M. Head-Gordon.
# Singlets: aug-cc-pVTZ values from the QUEST database of P.-F. Loos and co-workers.
# The geometries here are experimental ones, not quite those of these sets.
task: response
basis: aug-cc-pvtz
grid: 3
states: 1
functionals: [lda-x+vwn, pbe, lb94, saop, {functional: pbe0, asymptotic: grac}]
systems:
  - {name: N2, system: ../data/molecules/nitrogen.xyz, reference: {mean_polarizability: 11.688, singlet_ev: 9.319}}
  - {name: CO, system: C 0 0 0; O 0 0 1.128, reference: {mean_polarizability: 13.022, singlet_ev: 8.482}}
  - {name: H2O, system: ../data/molecules/water.xyz, reference: {mean_polarizability: 9.511, singlet_ev: 7.626}}
  - {name: HF, system: F 0 0 0; H 0 0 0.917, reference: {mean_polarizability: 5.524}}
