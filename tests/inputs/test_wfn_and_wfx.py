import re

import pytest
from pyscf import scf
from pytest import approx
from samples import converted, field, pyscf_spin_densities, spin_densities, wavefunction

from dftline import InputError
from dftline.inputs.wavefunctions import wfn, wfx

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::iodata.utils.PrepareDumpWarning")
READERS = {"wfn": wfn, "wfx": wfx}


def densities(source):
    return approx(pyscf_spin_densities(source.mol, source.make_rdm1()), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("kind", READERS)
@pytest.mark.parametrize("options", [{"basis": "cc-pvqz"}, {"spin": 1}, {"spin": 1, "method": scf.ROHF}])
def test_orbitals(tmp_path, kind, options):
    source = field(cart=True, **options)
    assert spin_densities(wavefunction(READERS[kind], converted(tmp_path, source, kind))[0]) == densities(source)


CORE = (
    "<Additional Electron Density Function (EDF)>\n<Number of EDF Primitives>\n1\n</Number of EDF Primitives>\n"
    "<EDF Primitive Exponents>\n9.0\n</EDF Primitive Exponents>\n</Additional Electron Density Function (EDF)>\n"
)


@pytest.mark.parametrize(
    ("edit", "notice"),
    [
        (lambda text: "#\n# A banner\n#\n" + text, "not used: <Created with IOData>."),
        (lambda text: text + CORE, "core density (EDF)"),
        (lambda text: re.sub(r"(?m)^Beta *$", "Alpha", text), "spin labels contradict"),
    ],
)
def test_dialects_of_wfx(tmp_path, edit, notice):
    source = field(cart=True, spin=1)
    path = converted(tmp_path, source, "wfx")
    path.write_text(edit(path.read_text()))
    found, notices = wavefunction(wfx, path)
    assert spin_densities(found) == densities(source)
    assert notice in notices


@pytest.mark.parametrize("kind", READERS)
def test_a_truncated_file(tmp_path, kind):
    path = converted(tmp_path, field(cart=True), kind)
    path.write_text(path.read_text()[:8000])
    with pytest.raises(InputError, match="truncated"):
        wavefunction(READERS[kind], path)
