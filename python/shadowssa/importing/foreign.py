"""Formats that are not read, and how to get from each to one that is."""

import re

_BNGL = (
    "this is a BNGL model, which has rules in place of reactions; end it with "
    "generate_network({overwrite=>1}), run it in BioNetGen (bionetgen run -i FILE.bngl), "
    "and load the .net file that this writes"
)
_COPASI = (
    "this is a COPASI file; export it as SBML (File > Export SBML, or "
    "CopasiSE FILE.cps --exportSBML FILE.xml), and load that"
)
_PYSCES = (
    "this is a PySCeS or StochPy model; export it as SBML, with "
    "pysces.interface.writeMod2SBML(pysces.model('FILE.psc')), and load that"
)


def export_advice(text: str, suffix: str) -> str | None:
    """What to do with a file that could not be read, if it is of another tool's own format."""

    def has_line(start: str) -> bool:
        return bool(re.search(rf"^[ \t]*(?:{start})", text, re.MULTILINE))

    if text.lstrip().startswith("<"):
        return _COPASI if re.search(r"<COPASI\b", text[:5000]) else None
    if suffix == ".psc" or has_line(r"(Modelname|Output_In_Conc|Species_In_Conc):|\$pool *>"):
        return _PYSCES
    if suffix == ".net" or has_line(r"begin[ \t]+reactions\b"):
        return None
    has_rules = has_line(r"begin[ \t]+(seed[ _]species|reaction[ _]rules)")
    if suffix == ".bngl" or (has_rules and "Created by BioNetGen" not in text[:100]):
        return _BNGL
    return _COPASI if suffix == ".cps" else None
