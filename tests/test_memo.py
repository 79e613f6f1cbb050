"""The memo of partial sequences against a plain statement of its rule."""

from hypothesis import given
from hypothesis import strategies as st

from lotbench.compiling.kernel import as_ints
from lotbench.models.memo import MOST_COMPARISONS, empty_memo, is_dominated

NODE = st.tuples(st.integers(0, 1), st.integers(0, 1), *[st.integers(0, 3)] * 3)


def beats(one, other, weight):
    behind = max(0, one[1] - other[1], one[2] - other[2])
    return (one[0] <= other[0] and not behind) or (weight >= 0 and one[0] + weight * behind < other[0])


@given(st.lists(NODE, max_size=MOST_COMPARISONS), st.sampled_from([-1, 0, 2]))
def test_the_memo_drops_what_an_earlier_node_dominates_and_keeps_the_best_for_the_next_round(nodes, weight):
    whole = empty_memo(200, 2)
    threads = [whole.part(thread, 2) for thread in range(2)]

    def survivors(round_number):
        return [
            node
            for at, node in enumerate(nodes)
            if not is_dominated(threads[at % 2], *node[:2], round_number, node[2], as_ints(node[3:]), node[2], weight)
        ]

    def is_beaten(node, others):
        return any(other[:2] == node[:2] and beats(other[2:], node[2:], weight) for other in others)

    assert survivors(1) == [node for at, node in enumerate(nodes) if not is_beaten(node, nodes[:at])]
    best = {node for node in nodes if not is_beaten(node, set(nodes) - {node})}
    assert best <= set(again := survivors(2)) and len(again) == len(set(again))
