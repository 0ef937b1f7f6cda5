"""From options to the exact potential, found once for all the tasks that want it."""

from collections.abc import Hashable

from dftline.gaussian.correlated import check_correlated, correlated_method, solve_correlated
from dftline.gaussian.inversion.potential import ExactPotential
from dftline.gaussian.inversion.reference import check_invertible, check_wavefunction, reference_of
from dftline.gaussian.inversion.solve import EARLY_FADE, LATE_FADE, invert
from dftline.gaussian.mean_field import method_name
from dftline.gaussian.solver.search import MOST_CYCLES
from dftline.gaussian.wavefunction import Wavefunction
from dftline.methods.exact_potential import FAR_OUT, Measured
from dftline.support.errors import OptionError
from dftline.support.feedback import notice
from dftline.tasks.framework.keys import density_key, density_method
from dftline.tasks.framework.request import DensityOptions
from dftline.tasks.framework.workspace import Workspace

_VIRIAL_ERROR, _TAIL_ERROR = 5e-3, 0.01  # hartree
_DENSITY_ERROR, _NOT_REPRODUCED = 2e-3, 0.05  # for each electron


def check_exact(r: DensityOptions, workspace: Workspace) -> None:
    if r.density_fit:
        raise OptionError("density_fit", "the error of a fit would pass for part of the exact potential. Leave it out.")
    source, method = workspace.inputs.source(r), density_method(r)
    if isinstance(source, Wavefunction):
        if not source.inversion:
            check_wavefunction(source)
        return
    mol, correlated = workspace.inputs.molecule(r), correlated_method(method)
    check_invertible(r.system, mol, is_correlated=correlated is not None)
    if correlated:
        check_correlated(correlated, mol, with_pairs=True)
    elif method == "self" or method_name(method) not in (("hf",) if mol.spin else ("hf", "rohf")):
        raise OptionError("density", f"{method} is no wavefunction to invert. Choose hf, ccsd, fci or casscf(n,m).")


def inverted_key(r: DensityOptions) -> Hashable:
    """Of the Kohn–Sham orbitals with their potential, in the form that a result file and a batch keep."""
    return "inverted", density_key(r), r.grid


def _solve(r: DensityOptions, workspace: Workspace) -> Measured:
    known = workspace.cache.get(inverted_key(r))
    w = known if isinstance(known, Wavefunction) else workspace.densities.wavefunction(r)
    if w.inversion:
        return Measured.on_grid(ExactPotential.restored(w), r.grid)
    if (method := correlated_method(density_method(r))) and not w.make_cumulant:  # a resumed batch has the density only
        w = solve_correlated(w.mol, w.name, w.basis, method)[0]
    return Measured.of(*invert(reference_of(w), r.grid, r.max_cycles or MOST_CYCLES))


def exact_potential(r: DensityOptions, workspace: Workspace) -> Measured:
    def make() -> Measured:
        found = _solve(r, workspace)
        virial_error, density_error = found.virial_error, found.density_error
        share = density_error / found.exact.orbitals.electrons
        if share > _NOT_REPRODUCED:
            notice(
                f"{r.system}: the Kohn–Sham orbitals miss the density by {density_error:.2g} electrons, so the exact "
                "potential is unreliable. The basis is far too small, or the density needs fractional occupations."
            )
        elif abs(virial_error) > _VIRIAL_ERROR or share > _DENSITY_ERROR:
            notice(
                f"{r.system}: the virial error of the exact potential is {virial_error:.2g} Eh and its density error "
                f"{density_error:.2g}. The basis is too small for T_c and E_xc to mean much; the potential fares "
                "better. Enlarge it, with core functions as in the cc-pCVnZ family."
            )
        if found.exact.fade > LATE_FADE:
            cost = " That moves T_s and E_xc by up to about 1e-3 Eh, and the empty levels by more."
            notice(
                f"{r.system}: the basis gives the exact potential spikes or a false bump in the tail. They are "
                f"removed: below a density of {found.exact.fade:g} only the hole's potential is kept."
                + (cost if found.exact.fade >= EARLY_FADE else "")
            )
        if found.tail_error > _TAIL_ERROR:
            notice(
                f"{r.system}: below a density of {FAR_OUT:g}, the exact potential is off the hole's by up to "
                f"{found.tail_error:.2f} Eh. That is likely to come from the basis, so do not trust the tail to less."
            )
        return found

    found = workspace.cache.get_or_make(("exact", density_key(r), r.grid), make)
    workspace.densities.to_save = workspace.cache.get_or_make(inverted_key(r), found.exact.stored)
    return found
