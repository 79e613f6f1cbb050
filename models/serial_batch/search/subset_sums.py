"""The sums that subsets of some whole numbers make, as a set of bits."""

from lotbench.compiling.kernel import Ints, inline

WORD_BITS = 62  # a word stays positive, so a shift to the right brings in zeros
WORD_MASK = 2**WORD_BITS - 1


@inline
def words_for(largest_sum: int) -> int:
    return largest_sum // WORD_BITS + 1


@inline
def find_subset_sums(sums: Ints, words: int, numbers: Ints, is_left_out: Ints) -> None:
    """Fill in the first words of `sums`: each number adds a copy of the set, shifted by itself. O(numbers * words)."""
    for word in range(words):
        sums[word] = word == 0
    for index in range(len(numbers)):
        if not is_left_out[index]:
            whole, bits = divmod(numbers[index], WORD_BITS)
            for word in range(words - 1, whole - 1, -1):
                carried = sums[word - whole - 1] >> (WORD_BITS - bits) if word > whole else 0
                sums[word] |= (sums[word - whole] << bits | carried) & WORD_MASK


@inline
def is_subset_sum(sums: Ints, total: int) -> bool:
    return sums[total // WORD_BITS] >> (total % WORD_BITS) & 1 == 1
