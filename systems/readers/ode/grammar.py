"""XPPAUT's formulas. Its precedence is not the usual one, and every level groups from the left.

sum     = product {("+" | "-" | "|") product}
product = signed {("*" | "/" | "&") signed}
signed  = {"-" | "+" | "not"} tight
tight   = atom {("^" | "**" | "<" | "<=" | ">" | ">=" | "==" | "!=") {"-" | "+"} atom}

So 2^3^2 is 64, and 1 + 2 < 4 is 1 + (2 < 4). A sign after an operator, as in x^-1, is an error
in XPPAUT and has its plain meaning here.
"""

from collections.abc import Callable

from systems.parser import COMPARISONS, Parser, Tree
from systems.readers import trees


class OdeParser(Parser):
    """`if(a)then(b)else(c)` and `sum(a,b)of(c)` become calls with three arguments."""

    def expression(self) -> Tree:
        self.deeper()
        tree = self._level("sum", "+-", "|", lambda: self._level("product", "*/", "&", self.signed))
        self.depth -= 1
        return tree

    def _level(self, kind: str, plain: str, logical: str, operand: Callable[[], Tree]) -> Tree:
        depth, signs, parts = self.depth, [plain[0]], [operand()]
        while True:
            if sign := self.take(*plain):
                signs.append(sign)
                parts.append(operand())
                continue
            tree = Tree(kind, "".join(signs), tuple(parts)) if len(parts) > 1 else parts[0]
            if not self.take(logical):
                self.depth = depth
                return tree
            self.deeper()
            signs = [plain[0]]
            parts = [trees.operator("or" if logical == "|" else "and", tree, operand())]

    def _is_negative(self) -> bool:
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign == "-"
        return negative

    def _word(self, word: str) -> bool:
        return self.token.text.lower() == word and bool(self.tokens.pop())

    def signed(self) -> Tree:
        depth, negative = self.depth, self._is_negative()
        if self._word("not"):
            self.deeper()
            tree = trees.operator("==", self.signed(), trees.number(0))
        else:
            tree = self.atom()
            while sign := self.take("^", "**", *COMPARISONS):
                self.deeper()
                right = trees.negative(self.atom()) if self._is_negative() else self.atom()
                tree = trees.operator(sign.replace("**", "^"), tree, right)
        self.depth = depth
        return trees.negative(tree) if negative else tree

    def atom(self) -> Tree:
        tree = super().atom()
        words = {"if": ("then", "else"), "sum": ("of",)}.get(tree.text.lower(), ())
        for word in words if tree.kind == "call" else ():
            if not self._word(word):
                self.fail(f"The word '{word}' is missing.")
            self.expect("(")
            tree = tree._replace(parts=(*tree.parts, self.expression()))
            self.expect(")")
        return tree
