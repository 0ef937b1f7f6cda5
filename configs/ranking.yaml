# The library's exchange potentials against the exact one, and those with correlation against CCSD's.
# G96 has no self-consistent solution in the numerical basis, so the atoms lack its density and HOMO errors.
# Run it with: dftline run configs/ranking.yaml
task: compare
systems:
  - He  # an atom takes the basis given with the functionals, and a molecule keeps its own
  - Be
  - Ne
  - {system: H 0 0 0; H 0 0 0.7414, basis: cc-pvtz, grid: 2}
  - {system: ../data/molecules/water.xyz, basis: cc-pvdz, grid: 2}
path: L
tolerance: 1e-5
functionals:
  - functional: [lda-x, b88, g96, lb94-x, fermi-amaldi, slater-potential, becke-roussel, becke-johnson, rpp, kli, gllb]
    density: hf
    basis: numerical
  - functional: [lda-x+vwn, pbe, blyp, lb94, lb-alpha, saop]
    density: ccsd
    basis: He=cc-pvtz,default=cc-pcvtz  # CCSD needs a Gaussian basis
