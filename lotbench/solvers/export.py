"""Writes a Pyomo model as an LP or MPS file."""

from typing import Any

from pyomo.opt import ProblemFormat

from lotbench.errors import InputError
from lotbench.formats.output import replacing

SUFFIXES = (".lp", ".mps")


def write(model: Any, path: str) -> None:
    """Write an LP or MPS file. Variables are named by positions, never by users' names, which could break the file."""
    if not hasattr(model, "component_data_objects"):
        raise InputError("this is a CP-SAT model, which has no LP or MPS form; choose a MILP method")
    kind = ProblemFormat.mps if path.lower().endswith(".mps") else ProblemFormat.cpxlp
    options = {"symbolic_solver_labels": True} | ({"skip_objective_sense": True} if kind == ProblemFormat.mps else {})
    with replacing(path) as draft:
        model.write(str(draft), format=kind, io_options=options)
