# Magnesium as its 3s shell fills: the energy and the HOMO against the number of electrons. The exact energy is a
# straight line between whole numbers, and the exact HOMO is constant there and jumps at each.
# Draw it with: dftline plot batch configs/fractional.h5 --x configuration -o fractional.pdf
systems: [{name: Mg, system: Mg+}]   # a configuration may differ from this ion by less than one electron
basis: numerical
configuration:
  - "[Ne] 3s0.01"
  - "[Ne] 3s0.25"
  - "[Ne] 3s0.5"
  - "[Ne] 3s0.75"
  - "[Ne] 3s1"
  - "[Ne] 3s1.01"
  - "[Ne] 3s1.25"
  - "[Ne] 3s1.5"
  - "[Ne] 3s1.75"
  - "[Ne] 3s1.99"
path: L
functionals: [lda-x, b88, kli]
tasks: [scf]
