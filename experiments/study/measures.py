"""What a table of a study can show. Most are columns of runs.csv."""

from typing import NamedTuple

from lotbench.errors import shown, unknown


class Measure(NamedTuple):
    header: str
    words: str  # for a caption
    code: str  # "%" for a fraction as percent, or a format
    needs_solution: bool = True  # so that only instances which every method has solved can be compared
    best: str | None = "min"


MEASURES = {
    "objective": Measure("objective", "objective", ".6g"),
    "above_best": Measure("above best %", "distance above the best solution of any run, in %", "%"),
    "above_optimum": Measure("above optimum %", "distance above the optimum where that is proven, in %", "%"),
    "above_bound": Measure("above bound %", "distance above the lower bound, in %", "%"),
    "above_published": Measure("above published %", "distance above the published best value, in %", "%"),
    "gap_to_best": Measure("above best", "difference to the best solution of any run", ".6g"),
    "gap_to_bound": Measure("above bound", "difference to the lower bound", ".6g"),
    "rdi": Measure("RDI", "relative deviation index, from 0 for the best run on an instance to 1 for the worst", ".3f"),
    "optimum_above_bound": Measure(
        "optimum above bound %", "distance of the optimum above the bound, in %", "%", best=None
    ),
    "improvement": Measure("below start %", "gain over the method's own start, in %", "%", best="max"),
    "gap_closed": Measure(
        "gap closed %", "share of its start's distance to the best that a run closes, in %", "%", best="max"
    ),
    "above_other": Measure("above the other %", "distance above {against}, in %", "%"),
    "better": Measure("better %", "share of runs that are better than {against}, in %", "%", best=None),
    "worse": Measure("worse %", "share of runs that are worse than {against}, in %", "%", best=None),
    "hit": Measure("hits %", "share of runs that reach the best solution, in %", "%", False, "max"),
    "proven": Measure("proven %", "share of runs that prove their result, in %", "%", False, "max"),
    "solved": Measure("solved %", "share of runs that give a solution, in %", "%", False, "max"),
    "seconds": Measure("seconds", "time in seconds", ".3f", False),
    "iterations": Measure("iterations", "number of iterations", ".2f", False, None),
}
PAIRED = ("above_other", "better", "worse")  # these need a method to be compared with
STATISTICS = {"mean": "mean", "min": "least", "max": "largest", "count": "number of"}


class Summary(NamedTuple):
    """A measure, and how it is summed up over runs."""

    statistic: str
    name: str

    @classmethod
    def of(cls, text: object) -> "Summary":
        """Parse a text such as "seconds" or "max seconds". Raises ValueError with the cause."""
        *first, name = str(text).replace("-", "_").split() or [""]
        if name not in MEASURES:
            raise ValueError(unknown("measure", name, MEASURES))
        if (statistic := " ".join(first) or "mean") not in STATISTICS:
            raise ValueError(unknown("statistic", statistic, STATISTICS))
        if statistic == "count" and not MEASURES[name].words.startswith("share of runs"):
            raise ValueError(f"{shown(name)} cannot be counted; hit, proven, solved, better and worse can")
        return cls(statistic, name)

    @property
    def measure(self) -> Measure:
        """The measure, with the header and the words of this statistic."""
        own = MEASURES[self.name]
        if self.statistic == "count":
            words = own.words.replace("share of runs", "number of instances with runs").removesuffix(", in %")
            words += " (each counts with the share of its runs that do)"
            return own._replace(header=own.header.removesuffix(" %"), words=words, code=".6g")
        if self.statistic == "mean":
            return own if own.words.startswith("share of runs") else own._replace(words=f"mean {own.words}")
        word = STATISTICS[self.statistic]
        return own._replace(header=f"{word} {own.header}", words=f"{word} {own.words}")
