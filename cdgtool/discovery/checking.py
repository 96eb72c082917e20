"""Finding the few sites, or files, with which something fails that works without them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")


class Failure(NamedTuple, Generic[T]):
    message: str
    suspects: Sequence[T] = ()  # those that the message points at, the likeliest first


def at_fault(
    items: Sequence[T], attempt: Callable[[frozenset[T]], Failure[T] | None], failure: Failure[T] | None
) -> dict[T, str]:
    """The items to leave out, each with the failure that it causes.

    `attempt` runs without the given items. It works without all of them, and gave `failure` with all in. The last
    attempt is one without exactly the answer. With good suspects an item costs one attempt, else about 2 log n.
    """
    left: dict[T, str] = {}
    while failure:
        order = [item for item in dict.fromkeys([*failure.suspects, *items]) if item in items and item not in left]
        if not order:
            break
        # Leaving out the first `low` fails, and leaving out the first `high` works.
        low, high, step, message = 0, len(order), 1, failure.message
        last: tuple[int, Failure[T] | None] = 0, failure
        while high - low > 1:
            count = min(low + step, (low + high) // 2)
            last = count, attempt(frozenset([*left, *order[:count]]))
            if last[1] is None:
                high = count
            else:
                low, step, message = count, 2 * step, last[1].message
        left[order[high - 1]] = message
        failure = None if last == (1, None) else attempt(frozenset(left))
    return left
