"""The jobs of each batch as a linked list, for the searches that move jobs between batches."""

from lotbench.compiling.kernel import Ints, inline


@inline
def unlink(first_job: Ints, next_job: Ints, batch: int, job: int) -> None:
    """Take a job out of its batch's list. O(jobs in the batch)."""
    if first_job[batch] == job:
        first_job[batch] = next_job[job]
    else:
        before = first_job[batch]
        while next_job[before] != job:
            before = next_job[before]
        next_job[before] = next_job[job]
