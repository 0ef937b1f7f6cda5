# Every other task, on small systems.
systems: [He]
basis: numerical
functional: lda-x
tasks:
  - scf
  - check
  - derive
  - expand
  - three-density
  - {task: pft coupling, basis: cc-pvdz}  # full CI needs a Gaussian basis
  - pft atom
  - task: evaluate
    points: [[0, 0, 0.5], [0, 0, 1]]
  - task: bind
    system: ../data/molecules/nitrogen.xyz
    basis: cc-pvdz
    grid: 1
    nodes: 12
  - task: pft box
    potential: -10*sin(pi*x)^2
    electrons: [2, 4]
