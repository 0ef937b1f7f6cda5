# One true derivative and two models, on two densities of small molecules.
systems:
  - ../data/molecules/water.xyz
  - ../data/molecules/nitrogen.xyz
  - system: ../data/molecules/oxygen.xyz
    basis: 6-31G(d,p)
basis: cc-pvdz
density: [hf, pbe]
grid: 3
potentials:
  - lda-x
  - lb94-x(beta=0.04)
  - formula: -(3*rho/pi)^(1/3) - c*grad/rho
    param: {c: 0.01}
    spin-scaling: true
against: hf
