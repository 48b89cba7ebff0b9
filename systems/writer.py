"""Expression trees as the text that `parser` reads back."""

from collections.abc import Mapping

from systems.parser import COMPARISONS, Tree

_EITHER, _BOTH, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(7)  # by rising precedence
_LEVELS = {"or": _EITHER, "and": _BOTH, "^": _POWER, **dict.fromkeys(COMPARISONS, _COMPARISON)}


def write(tree: Tree, outside: Mapping[str, str]) -> str:
    """The tree as text with few brackets. `outside` gives the text for each tree of that kind."""

    def at_least(level: int, part: Tree) -> str:
        text, own = written(part)
        return text if own >= level else f"({text})"

    def written(tree: Tree) -> tuple[str, int]:
        kind, text, parts = tree
        if kind == "call":
            return f"{text}({', '.join(written(part)[0] for part in parts)})", _ATOM
        if kind == "operator":
            level = _LEVELS[text]
            sign, least = ("^", _ATOM) if level == _POWER else (f" {text} ", level + 1)
            return sign.join(at_least(least, part) for part in parts), level
        if kind == "sum":
            terms = [at_least(_PRODUCT if k else _SUM, part) for k, part in enumerate(parts)]
            return terms[0] + "".join(map(_term, text[1:], terms[1:])), _SUM
        if kind == "product":
            factors = [at_least(_POWER if k else _PRODUCT, part) for k, part in enumerate(parts)]
            whole = factors[0] + "".join(map(str.__add__, text[1:], factors[1:]))
            return ("-" + whole[3:] if whole.startswith("-1*") else whole), _PRODUCT
        text = outside[text] if kind == "outside" else text
        return text, _PRODUCT if text.startswith("-") else _ATOM

    return written(tree)[0]


def _term(sign: str, text: str) -> str:
    if text.startswith("-"):
        sign, text = "-" if sign == "+" else "+", text[1:]
    return f" {sign} {text}"
