# Every other task, on small systems.
systems: [He]
basis: cc-pvdz
functional: lda-x
tasks:
  - scf
  - check
  - derive
  - expand
  - three-density
  - pft coupling
  - pft atom
  - task: evaluate
    points: [[0, 0, 0.5], [0, 0, 1]]
  - task: bind
    system: ../data/molecules/nitrogen.xyz
    grid: 1
    nodes: 12
  - task: pft box
    potential: -10*sin(pi*x)^2
    electrons: [2, 4]
