"""List the formats that dftline recognises but does not read, each with advice on how to convert it."""

import re
from typing import NamedTuple


class Unread(NamedTuple):
    """A format that is recognised only to be refused with advice, the `remedy`.

    `signature` is a regular expression that is searched for in the start of the file. In it, ^ and $ match at every
    line, and case is ignored.
    """

    name: str
    signature: str
    remedy: str

    def recognise(self, head: str) -> bool:
        """Tell whether a file that starts with the text `head` is in this format."""
        return bool(re.search(self.signature, head, re.IGNORECASE | re.MULTILINE))


def _obabel(code: str) -> str:
    return f"Convert it with: obabel -i{code} FILE -O molecule.xyz"


_COPY_ATOMS = "Copy its atoms to an XYZ file, and give the charge, spin and unit as options"
_EXPORT_ORBITALS = "Have the program write a Molden or fchk file, or take the last geometry as XYZ"
_SAVE_ONE_MOLECULE = "Periodic systems are not supported; save a single molecule as XYZ"
_NUMBER = r"[ \t]*[+-]?\d*\.\d+(?:e[+-]?\d+)?"
_THEN_END = r"(?:.*\n){1,1100}?[ \t]*end\b"
_VECTOR = rf"(?:{_NUMBER}){{3}}[ \t]*\n"

# These start as XYZ does, with a count and rows of numbers, so they are looked for before it.
LIKE_XYZ = [
    Unread(
        "a DFTB+ gen file", r"\A(?:#.*\n|\s)*\d+[ \t]+[CSFH][ \t]*\n[A-Za-z \t]+\n\s*1[ \t]+\d+[ \t]", _obabel("gen")
    ),
    Unread(
        "a cube file",
        rf"\A.*\n.*\n[ \t]*-?\d+(?:{_NUMBER}){{3}}[ \t\d]*\n(?:[ \t]*-?\d+{_VECTOR}){{3}}[ \t]*\d+{_NUMBER * 4}",
        "It holds values on a grid, not orbitals; pass the wavefunction that it was made from",
    ),
]

# A program's output repeats parts of its input, so outputs are looked for before the input formats that are read.
OUTPUTS = [
    Unread("a Molekel file", r"^\$MKL", "Convert it with: iodata-convert FILE molecule.molden"),
    Unread(
        "Gaussian output",
        r"^ Entering Gaussian System|^ Entering Link 1|^ Copyright.*Gaussian, Inc|^ Leave Link"
        r"|^ +(Standard|Input) orientation:",
        "Run formchk on its checkpoint, and pass the fchk file",
    ),
    Unread("ORCA output", r"\* O   R   C   A \*", "Run orca_2mkl NAME -molden, and pass NAME.molden.input"),
    Unread("Q-Chem output", r"Welcome to Q-Chem|Q-Chem, Inc", _EXPORT_ORBITALS),
    Unread("Psi4 output", r"Psi4: An Open-Source", _EXPORT_ORBITALS),
    Unread("NWChem output", r"Northwest Computational Chemistry Package|^ argument +1 = ", _EXPORT_ORBITALS),
    Unread("Molpro output", r"PROGRAM SYSTEM MOLPRO", _EXPORT_ORBITALS),
    Unread("GAMESS output", r"GAMESS VERSION|Firefly version", _EXPORT_ORBITALS),
    Unread("Molcas output", r"This run of MOLCAS", _EXPORT_ORBITALS),
    Unread("Dalton output", r"Dalton - An Electronic Structure Program", _EXPORT_ORBITALS),
    Unread("CP2K output", r"^ CP2K\| ", _EXPORT_ORBITALS),
    Unread("xtb output", r"\|\s+x T B\s+\|", "Pass its xtbopt.xyz, or run xtb with --molden"),
]

OTHERS = [
    Unread("a Multiwfn mwfn file", r"^Wfntype=", "Have Multiwfn export it as fchk, Molden or wfx"),
    Unread("an NBO archive", r"^[ \t]*\$GENNBO", "Pass the fchk or Molden file of the same run"),
    Unread("an FCIDUMP file", r"\A\s*&FCI\b", "It holds integrals, not orbitals; pass a Molden file"),
    Unread("a Q-Chem input", r"^[ \t]*\$(molecule|rem)\b", _COPY_ATOMS),
    Unread("a GAMESS input or punch file", r"^ ?\$(contrl|data)\b", _obabel("gamin")),
    Unread("a Psi4 input", r"^[ \t]*molecule\b[ \t\w]*\{|psi4\.geometry\(", _COPY_ATOMS),
    Unread("a Molpro input", r"^[ \t]*geom(etry)?[ \t]*=[ \t]*\{|\A\*\*\*,", _COPY_ATOMS),
    Unread(
        "an NWChem input", r"^[ \t]*task[ \t]+(scf|dft|mp2|ccsd|tce|tddft|mcscf)|^geometry\b" + _THEN_END, _COPY_ATOMS
    ),
    Unread("a Dalton input", r"^[ \t]*Atomtypes[ \t]*=|^\*\*DALTON", _obabel("dalmol")),
    Unread("a CFOUR input", r"^\*(CFOUR|ACES2|CRAPS)\b", _COPY_ATOMS),
    Unread("a Molcas input", r"^[ \t]*&(gateway|seward)\b", _COPY_ATOMS),
    Unread("a CP2K input", r"^[ \t]*&(force_eval|subsys|coord)\b", _COPY_ATOMS),
    Unread("an ADF input", r"^[ \t]*atoms\b" + _THEN_END, _COPY_ATOMS),
    Unread(
        "a MOPAC input", r"\A(?:\*.*\n)*(?:.*[ \t])?(AM1|PM[367]|MNDO|RM1)\b.*\n.*\n.*\n[ \t]*[A-Z]", _obabel("mop")
    ),
    Unread("an FHI-aims geometry", rf"^[ \t]*(atom|atom_frac|lattice_vector)(?:{_NUMBER}){{3}}", _obabel("fhiaims")),
    Unread("a Tripos MOL2 file", r"^@<TRIPOS>", _obabel("mol2")),
    Unread("a CIF file", r"^_(cell[_.]length|atom_site[_.])", _SAVE_ONE_MOLECULE),
    Unread("a VASP structure", rf"\A.*\n[ \t]*[\d.+-]+[ \t]*\n(?:{_VECTOR}){{3}}", _SAVE_ONE_MOLECULE),
    Unread("a Quantum ESPRESSO input", r"^[ \t]*(ATOMIC_POSITIONS|&system)\b", _SAVE_ONE_MOLECULE),
    Unread("a CASTEP or SIESTA input", r"^[ \t]*%block[ \t]", _SAVE_ONE_MOLECULE),
    Unread("an XCrySDen file", r"^[ \t]*(PRIMVEC|PRIMCOORD|ANIMSTEPS)\b", _obabel("xsf")),
    Unread("a LAMMPS file", r"^ITEM: |\bxlo[ \t]+xhi\b", _SAVE_ONE_MOLECULE),
    Unread("a GROMACS gro file", r"\A.*\n[ \t]*\d+[ \t]*\n[ \d]{4}\d[A-Z].{9}[ \d]{5} *-?\d+\.\d", _obabel("gro")),
    Unread(
        "a CHARMM coordinate file",
        r"\A(?:\*.*\n)+[ \t]*\d+[ \t]*(EXT)?[ \t]*\n",
        "Convert it with: iodata-convert FILE molecule.xyz",
    ),
    Unread("JSON, such as QCSchema", r'\A[\s\[]*\{\s*"', _COPY_ATOMS),
    Unread("XML, such as CML", r"\A\s*<(\?xml|cml|molecule)\b", _obabel("cml")),
    Unread("a job file", r"^(systems?|tasks?|functionals?):", "Run it with: dftline run FILE"),
]

# Formats that are recognised by the file name's suffix, when the content matches no format.
BY_SUFFIX = {
    ".chk": Unread("a binary checkpoint, not PySCF's", "", "If it is Gaussian's, convert it with formchk"),
    ".gbw": Unread("ORCA's binary orbitals", "", "Run orca_2mkl NAME -molden, and pass NAME.molden.input"),
    ".movecs": Unread("NWChem's binary orbitals", "", "Have NWChem write a Molden file"),
    ".smi": Unread("SMILES", "", "Convert it with: obabel FILE -O molecule.xyz --gen3d"),
    ".zip": Unread("an archive", "", "Unpack it"),
    ".tar": Unread("an archive", "", "Unpack it"),
    ".tgz": Unread("an archive", "", "Unpack it"),
}
