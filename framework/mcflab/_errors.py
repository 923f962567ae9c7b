"""The errors that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input cannot be used. The message names the cause.

    Examples:
        >>> import mcflab
        >>> try:
        ...     mcflab.Problem([0], [1], [-5], [-1, 1])
        ... except mcflab.InputError as error:
        ...     print(error)
        capacities[0] is -5; it must not be negative
    """


class UnsupportedError(InputError):
    """The problem is sound, but the chosen plugin cannot take it.

    Examples:
        >>> import mcflab
        >>> one_way = mcflab.Problem([0], [1], [5], [-1, 1], links="directed")
        >>> try:
        ...     mcflab.solve(one_way, "kmp")
        ... except mcflab.UnsupportedError as error:
        ...     print(str(error).partition(".")[0])
        solver=kmp takes only shared links, not directed ones
    """


class MissingLibrary(UnsupportedError):
    """A built-in plugin needs a library that is left out where it has no wheel."""


class Unbounded(InputError):
    """The value has no limit."""


class NoDemand(InputError):
    """The demands are well formed, but none is above zero."""


class NeedsCost(InputError):
    """The input has a column that means something only under the objective `cost`."""


class ReadAgain(InputError):
    """A later input has shown that an earlier one must be read with these further `options`."""

    def __init__(self, message: str, **options: object) -> None:
        super().__init__(message)
        self.options = options


class ProofError(Exception):
    """A flow, a set of potentials or a claimed value failed the checker.

    Examples:
        >>> import dataclasses, mcflab
        >>> result = mcflab.solve(mcflab.Problem([0], [1], [5], [-1, 1]))
        >>> try:
        ...     mcflab.verify(dataclasses.replace(result, value=6.0))
        ... except mcflab.ProofError as error:
        ...     print(str(error).partition(",")[0])
        the value is stated as 6
    """


def near_matches(word: str, known: Iterable[str]) -> str:
    """A clause that suggests what `word` may have meant, or nothing.

    Args:
        word: What the user wrote.
        known: The names that would have been right.

    Returns:
        Text to put at the end of an error's message.

    Examples:
        >>> near_matches("Olso", ["Oslo", "Bergen"])
        "; did you mean 'Oslo'?"
    """
    by_folded = {name.casefold(): name for name in known}
    matches = get_close_matches(word.casefold()[:100], by_folded, n=3, cutoff=0.6)
    if not matches:
        return ""
    return "; did you mean " + " or ".join(repr(by_folded[match]) for match in matches) + "?"


def unknown(kind: str, word: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among a short list of choices."""
    choices = sorted(known)
    hint = near_matches(str(word), choices) or "."
    return InputError(f"unknown {kind} {word!r}{hint} Choices: {', '.join(choices) or 'none'}")
