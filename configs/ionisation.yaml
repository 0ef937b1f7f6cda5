# First ionisation energies from −ε_HOMO, in eV.
# Atoms: A. Kramida, Yu. Ralchenko, J. Reader and the NIST ASD Team, NIST Atomic Spectra Database.
# Molecules: vertical values in aug-cc-pVQZ from the QUEST database of P.-F. Loos and co-workers.
task: scf
basis: numerical  # the basis-set limit for the atoms; the molecules have a Gaussian basis of their own
path: Q  # one is enough, since only the HOMO is wanted
functionals: [lda-x+vwn, pbe, lb94, saop, kli, {functional: pbe0, asymptotic: grac}]
systems:
  - {system: H, reference: {ionisation_energy_ev: 13.5984}}
  - {system: He, reference: {ionisation_energy_ev: 24.5874}}
  - {system: Li, reference: {ionisation_energy_ev: 5.3917}}
  - {system: Be, reference: {ionisation_energy_ev: 9.3227}}
  - {system: B, reference: {ionisation_energy_ev: 8.2980}}
  - {system: C, reference: {ionisation_energy_ev: 11.2603}}
  - {system: N, reference: {ionisation_energy_ev: 14.5341}}
  - {system: O, reference: {ionisation_energy_ev: 13.6181}}
  - {system: F, reference: {ionisation_energy_ev: 17.4228}}
  - {system: Ne, reference: {ionisation_energy_ev: 21.5645}}
  - {system: Na, reference: {ionisation_energy_ev: 5.1391}}
  - {system: Mg, reference: {ionisation_energy_ev: 7.6462}}
  - {system: Al, reference: {ionisation_energy_ev: 5.9858}}
  - {system: Si, reference: {ionisation_energy_ev: 8.1517}}
  - {system: P, reference: {ionisation_energy_ev: 10.4867}}
  - {system: S, reference: {ionisation_energy_ev: 10.3600}}
  - {system: Cl, reference: {ionisation_energy_ev: 12.9676}}
  - {system: Ar, reference: {ionisation_energy_ev: 15.7596}}
  - name: N2
    system: ../data/molecules/nitrogen.xyz
    basis: def2-tzvp
    grid: 3
    reference: {ionisation_energy_ev: 15.541}
  - name: CO
    system: C 0 0 0; O 0 0 1.128
    basis: def2-tzvp
    grid: 3
    reference: {ionisation_energy_ev: 13.975}
  - name: H2O
    system: ../data/molecules/water.xyz
    basis: def2-tzvp
    grid: 3
    reference: {ionisation_energy_ev: 12.737}
  - name: HF
    system: F 0 0 0; H 0 0 0.917
    basis: def2-tzvp
    grid: 3
    reference: {ionisation_energy_ev: 16.214}
