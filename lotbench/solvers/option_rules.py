"""Which of a user's options are refused, and under which a solver's bound is still trusted.

An option that is not listed as harmless is passed on, and costs the solver's bound. So one that is
forgotten here, or new in the solver, can never make a bound false.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from lotbench.errors import InputError, shown
from lotbench.solvers.native_options import Options, as_number

_CUTOFF = "it changes the problem that is solved; to pass on a known solution, use --start"
_LOG = "use --solver-log"


@dataclass(frozen=True)
class Rules:
    """One solver's rules for options. Patterns match a whole name in lower case; white space in them is ignored."""

    harmless: str = ""  # they steer or end the search, or only report on it
    harmless_up_to: Mapping[str, float] = field(default_factory=dict)  # gaps and tolerances
    refused: Mapping[str, str] = field(default_factory=dict)  # with the reason


RULES = {
    "highs": Rules(
        r"""presolve | parallel | random_seed | run_crossover | log_.* | timeless_log | write_.* | solution_file
        | simplex_(.*strategy|.*concurrency|update_limit) | mip_(lp|ipm)_solver | mip_heuristic_.* | mip_max_.*
        | mip_pool_.* | mip_improving_solution_.* | mip_(detect_symmetry|allow_restart|allow_cut_separation_at_nodes
        |lp_age_limit|pscost_minreliable|report_level|min_.*|lifting_for_probing|root_presolve_only)""",
        {
            "mip_(rel|abs)_gap": 0,
            "mip_feasibility_tolerance": 1e-6,
            "(primal|dual)_feasibility_tolerance": 1e-7,
        },
        {
            "objective_bound | solve_relaxation": _CUTOFF,
            "time_limit": "use --time-limit",
            "threads": "use --threads",
            "output_flag | log_to_console": _LOG,
        },
    ),
    # It counts in whole numbers, so here the few options that are not harmless are the ones listed.
    "cp-sat": Rules(
        r"""(?! .*gap_limit | .*tolerance | fix_variables_.* | instantiate_all_variables | use_exact_lp_reason
        | use_optional_variables | only_solve_ip | mip_.* | debug_.* ) .*""",
        {"(absolute|relative)_gap_limit": 0},
        {"log_to_stdout": _LOG, "catch_sigint_signal": "lotbench handles Ctrl-C itself"},
    ),
    "gurobi": Rules(
        r""".*cuts | .*passes | .*method | (time|node|work|solution|mem|softmem|thread)limit | threads | seed
        | mipfocus | numericfocus | integralityfocus | heuristics | rins | norel.* | improvestart.* | submipnodes
        | minrelnodes | zeroobjnodes | start.*limit | presolve | pre(crush|deprow|dual|sparsify) | aggregate | aggfill
        | dualreductions | symmetry | disconnected | varbranch | branchdir | degenmoves | concurrentmip | scaleflag
        | quad | simplexpricing | normadjust | crossover | nodefile.* | best(obj|bd)stop | displayinterval | logfile
        | logtoconsole | outputflag | resultfile | solfiles""",
        {"mipgap(abs)?": 0, "intfeastol": 1e-5, "(feasibility|optimality)tol": 1e-6},
        {"cutoff": _CUTOFF},
    ),
    "cplex": Rules(
        r"""(det)?timelimit | threads | randomseed | parallel | clocktype | lpmethod | advance | work(dir|mem)
        | emphasis\..* | preprocessing\..* | mip\.(cuts|strategy|limits|polishafter|submip)\..* | .*display
        | mip\.(interval|ordertype) | simplex\.(crash|dgradient|pgradient|pricing|refactor) | read\.(scale|datacheck)
        | output\..*""",
        {
            r"mip\.tolerances\.(abs)?mipgap": 0,
            r"mip\.tolerances\.integrality": 1e-5,
            r"simplex\.tolerances\.(feasibility|optimality)": 1e-6,
        },
        {r"mip\.tolerances\.(lower|upper)cutoff | simplex\.limits\.(lower|upper)obj": _CUTOFF},
    ),
    "xpress": Rules(
        r"""(sol)?timelimit | worklimit | max(time|node|mipsol|stalltime|cuttime|memory.*) | .*threads | randomseed
        | deterministic | heur.* | .*cuts | (tree)?cut(strategy|depth|freq|select|factor) | autocutting | sb.*
        | presolve | mippresolve | rootpresolve | presolvepasses | pre(probing|domcol|domrow|duprow|coefelim)
        | symmetry | symselect | (var|node)selection | backtrack(tie)? | branch.* | breadthfirst | miprestart
        | feasibility(pump|jump) | defaultalg | (auto)?scaling | numericalemphasis | .*log""",
        {"mip(rel|abs)stop | miprelcutoff": 0, "miptol": 5e-6, "(feas|optimality)tol": 1e-6},
        {"mipabscutoff": _CUTOFF},
    ),
    "scip": Rules(
        r"""(limits|heuristics|branching|nodeselection|randomization|display|timing|parallel|memory|table|visual)/.*
        | (separating|presolving|propagating)/(\w+/)?(freq|priority|max(pre)?rounds(root)?|maxcuts(root)?|maxrestarts)
        | conflict/enable | misc/(usesymmetry|allow(strong|weak)dualreds)
        | lp/(threads|(init|resolve)algorithm|pricing|scaling|presolving|solvefreq)""",
        {"limits/(abs)?gap": 0, "numerics/feastol": 1e-6, "numerics/dualfeastol": 1e-7},
    ),
    "cbc": Rules(
        r"""sec(onds)? | maxnodes | maxsolutions | threads | random(cbc)?seed | .*cuts | (cuts|heuristics)(onoff)?
        | presolve | preprocess | strongbranching | nodestrategy | feasibilitypump | rins | rens | log(level)?""",
        {"ratio(gap)? | allow(ablegap)?": 0},
        {"cuto(ff?)? | max(imize)? | direction": _CUTOFF},
    ),
    "glpk": Rules(
        r"""tmlim | memlim | seed | cuts | gomory | mir | cover | clique | fpump | first | last | mostf | drtom
        | pcost | dfs | bfs | bestb | bestp | (no)?(presol|scale|intopt)""",
        {"mipgap": 0},
        {"max | nomip": _CUTOFF},
    ),
}


def require_allowed(family: str, options: Options) -> None:
    for key in options:
        for pattern, reason in RULES.get(family, Rules()).refused.items():
            if _matches(pattern, family, key):
                raise InputError(f"solver option {shown(key)} is not passed on: {reason}")


def doubt(family: str, options: Options) -> str | None:
    """Why the solver's bound is not trusted under these options, if it is not."""
    doubtful = [f"{key}={value}" for key, value in options.items() if not _is_harmless(family, key, value)]
    if not doubtful:
        return None
    return f"The solver's bound is not used, since it may not hold with {', '.join(doubtful)}."


def _is_harmless(family: str, key: str, value: object) -> bool:
    rules = RULES.get(family, Rules())
    for pattern, most in rules.harmless_up_to.items():
        if _matches(pattern, family, key):
            return 0 <= as_number(value) <= most
    return _matches(rules.harmless, family, key)


def _matches(pattern: str, family: str, key: str) -> bool:
    name = key.replace("_", ".") if family == "cplex" else key  # Pyomo's spelling of its paths
    return re.fullmatch(pattern, name.lower(), re.VERBOSE) is not None
