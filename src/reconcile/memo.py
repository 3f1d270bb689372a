"""Native code and SymPy's answers, each by all that it depends on. They are stored with a cached model, and sent to workers."""

from collections.abc import Hashable, Mapping

_MOST_ANSWERS = 500
"""Of some kilobytes each. A whole plant has a few dozen."""

answers: dict[Hashable, bytes] = {}


def remember(more: Mapping[Hashable, bytes]) -> None:
    answers.update(more)
    for key in list(answers)[:-_MOST_ANSWERS]:
        answers.pop(key, None)
