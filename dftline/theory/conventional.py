"""Any of PySCF's functionals, or exact exchange, evaluated on a given density."""

import numpy as np
from pyscf import dft

from dftline.support.errors import CalculationError
from dftline.support.feedback import NOTICEABLE, notice
from dftline.theory.orbitals import OrbitalSet

_FAINT = 1e-12
_STORED = {"LDA": {"rho"}, "GGA": {"rho", "gradient"}, "MGGA": {"rho", "gradient", "tau"}}


def conventional_energy(orbitals: OrbitalSet, name: str) -> float:
    """E_xc of a functional, by a spelling from `xc_names.conventional`."""
    integrator = dft.numint.NumInt()
    energy, kind = 0.0, dft.libxc.xc_type(name)
    if kind in _STORED:
        cloud = orbitals.cloud(_STORED[kind])
        d = cloud.density
        rows = [
            getattr(d, key).reshape(d.spins, -1, d.count) for key in ("rho", "gradient", "tau") if key in _STORED[kind]
        ]
        rho = np.concatenate(rows, axis=1)
        per_electron = integrator.eval_xc_eff(name, 2 * rho[0] if d.spins == 1 else rho, 0, spin=d.spins - 1)[0]
        at_points = per_electron * cloud.weights * cloud.rho
        energy += float(at_points.sum())
        if (tail := abs(at_points[cloud.rho < _FAINT].sum())) > NOTICEABLE:
            notice(f"--against {name}: {tail:.0e} Eh come from the far tail, so it depends on where that is cut.")
    omega, long_range, short_range = integrator.rsh_and_hybrid_coeff(name)
    if short_range:
        energy += short_range * orbitals.fock_exchange()
    if omega:
        energy += (long_range - short_range) * orbitals.fock_exchange(omega)
    if dft.libxc.is_nlc(name):
        energy += orbitals.nonlocal_correlation(name)
    if not np.isfinite(energy):
        raise CalculationError(f"--against {name}: PySCF gives no finite energy on this density. Leave it out.")
    return energy
