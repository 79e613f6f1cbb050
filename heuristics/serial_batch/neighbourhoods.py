"""The paper's moves on random keys: section 3.2."""

from random import Random

from lotbench.compiling.kernel import Floats


def neighbour(keys: Floats, kind: str, machines: int, random: Random) -> Floats:
    """A random neighbour of the keys, by a shift, a swap or an inversion."""
    if kind == "shift" or len(keys) < 2:
        return redrawn(keys, [random.randrange(len(keys))], machines, random)
    changed, (first, last) = keys.copy(), sorted(random.sample(range(len(keys)), 2))
    if kind == "swap":
        changed[first], changed[last] = keys[last], keys[first]
    else:
        changed[first : last + 1] = keys[first : last + 1][::-1]
    return changed


def redrawn(keys: Floats, batches: list[int], machines: int, random: Random) -> Floats:
    """A copy of the keys in which these batches have a random machine and rank."""
    changed = keys.copy()
    for batch in batches:
        changed[batch] = random.random() * machines
    return changed
