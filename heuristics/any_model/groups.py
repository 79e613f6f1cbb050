"""Groups of decisions: those that a formulation names, and those that its variables' indices suggest."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from lotbench.errors import InputError, shown
from lotbench.heuristics.any_model.restricted import Columns, Restrictable, Structure

Grouping = list[Columns]  # a variable may be in several groups, as y[j, k] is in those of j and of k
Axis = dict[Any, list[int]]  # the variables that have each value at one place of their index

MOST_GROUPINGS = 4


def named_groups(given: Any, model: Restrictable) -> Grouping:
    """`Formulation.groups` as columns. Raises InputError for anything but the model's integer variables."""
    if given is None:
        return []
    if not _is_collection(given) or hasattr(given, "is_indexed"):
        raise InputError(f"groups: expected a list of groups of variables, found {shown(str(given))}")
    groups = given.values() if isinstance(given, Mapping) else given
    return [np.array(list(_columns(each, model, f"groups[{place}]")), int) for place, each in enumerate(groups)]


def _columns(member: Any, model: Restrictable, place: str) -> Iterator[int]:
    if (column := model.column_of(member)) is not None:
        if not model.is_integer(column):
            raise InputError(f"{place}: {member.name} is continuous, and a group holds integer variables")
        yield column
    elif _is_collection(member):
        has_keys = isinstance(member, Mapping) or (not _is_slice(member) and hasattr(member, "is_indexed"))
        for each in member.values() if has_keys else member:
            yield from _columns(each, model, place)
    else:
        raise InputError(f"{place}: expected a variable of the model, or several, found {shown(str(member))}")


def _is_slice(member: Any) -> bool:
    """Whether this is a Pyomo slice. A slice seems to have every attribute, so ask this first."""
    return type(member).__name__ == "IndexedComponent_slice"


def _is_collection(member: Any) -> bool:
    if _is_slice(member):
        return True
    if hasattr(member, "is_indexed"):
        return bool(member.is_indexed())
    return isinstance(member, Iterable) and not isinstance(member, str | bytes)


def among_decisions(grouping: Grouping, structure: Structure) -> Grouping:
    kept = (group[structure.is_decision[group]] for group in grouping)
    return [group for group in kept if len(group)]


def derived_groupings(structure: Structure) -> list[Grouping]:
    """A grouping for each place in the index of the most numerous variable, such as X[job, batch] by job and by batch.

    Another variable joins in if a place of its own index runs over the same values.
    """
    indices: dict[tuple[str, int], dict[int, tuple[Any, ...]]] = defaultdict(dict)
    for column, (name, index) in structure.labels.items():
        indices[name, len(index)][column] = index
    axes_by_variable = [_axes(each) for each in sorted(indices.values(), key=len, reverse=True)]
    axes_by_variable = [axes for axes in axes_by_variable if axes]
    groupings = []
    for place, axis in enumerate(axes_by_variable[0][:MOST_GROUPINGS] if axes_by_variable else ()):
        for others in axes_by_variable[1:]:
            same_place_first = others[place : place + 1] + others
            for value, columns in next((each for each in same_place_first if each.keys() == axis.keys()), {}).items():
                axis[value] += columns
        groupings.append([np.array(columns) for columns in axis.values()])
    return groupings


def _axes(indices: dict[int, tuple[Any, ...]]) -> list[Axis]:
    """The axes of a variable's index. Two places that name a pair of the same kind, such as two jobs, are one axis."""
    listed = list(indices.values())
    first, width = _pair_within(listed)
    axes: dict[int, Axis] = defaultdict(lambda: defaultdict(list))
    for place in range(len(listed[0])):
        axis = axes[place - width if first + width <= place < first + 2 * width else place]
        for column, index in indices.items():
            axis[index[place]].append(column)
    return [axis for axis in axes.values() if len(axis) > 1]


def _pair_within(indices: list[tuple[Any, ...]]) -> tuple[int, int]:
    """The first place and the width of two adjacent parts that share their values, but are never equal."""
    length = len(indices[0])
    for width in range(length // 2, 0, -1):
        for first in range(length - 2 * width + 1):
            ones, others = ([index[at : at + width] for index in indices] for at in (first, first + width))
            are_alike = 2 * len(set(ones) & set(others)) >= len(set(ones))
            if are_alike and all(one != other for one, other in zip(ones, others, strict=True)):
                return first, width
    return 0, 0
