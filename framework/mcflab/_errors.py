"""The errors that users see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input cannot be used. The message names the cause."""


class UnsupportedError(InputError):
    """The problem is sound, but the chosen plugin cannot take it."""


class ProofError(Exception):
    """A flow, a set of potentials or a claimed value failed the checker."""


def near_matches(word: str, known: Iterable[str]) -> str:
    """A clause that suggests what `word` may have meant, or nothing."""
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
