"""A few certificates with the depths down to which a search tries them. The useful ones move to the front."""

from lotbench.compiling.kernel import Ints, Ints2, inline


def keep(certificates: Ints2, depths: Ints, values: Ints, depth: int) -> None:
    """Put a certificate in the first place of the cache. The last one is lost."""
    certificates[1:], depths[1:] = certificates[:-1].copy(), depths[:-1].copy()
    certificates[0], depths[0] = values, depth


@inline
def promote(certificates: Ints2, depths: Ints, place: int) -> None:
    ahead = max(0, place - 1)
    depths[ahead], depths[place] = depths[place], depths[ahead]
    for at in range(certificates.shape[1]):
        certificates[ahead, at], certificates[place, at] = certificates[place, at], certificates[ahead, at]
