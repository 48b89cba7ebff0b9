"""The text of the routine that is being written: its memory, its loops and its branches."""

import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any, NamedTuple

from systems.native import terms
from systems.native.terms import (
    FLOAT,
    INDEX,
    POINTER,
    TRUTH,
    WIDTH,
    Scalar,
    Scope,
    StagedTerm,
    apply,
)

MAX_STACK = 4096  # floats in one array; a larger one goes on the heap, since threads have no room
_FIRST = {"add": 0.0, "minimum": math.inf, "maximum": -math.inf, "or": False, "and": True}
_CALL = re.compile(r"call (?:nsz )?(<[^>]*>|\w+) (@[\w.]+)\((.*)\)")
_TYPE = re.compile(r"(?:^|, )(<[^>]*>|\w+)")


class Block(NamedTuple):
    """`WIDTH` entries from `first` on. The last block begins early, before those `due`."""

    first: Scalar
    due: Scalar


class Listing:
    """A function of arguments of some `kinds`. It returns 1 if the memory ran out, and else 0.

    `called` has what must live as long as the function does.
    """

    def __init__(self, kinds: Sequence[str]) -> None:
        self.root = self.scope = Scope(0)
        self.arguments = [StagedTerm("argument", kind, self.root) for kind in kinds]
        self.called: list[Any] = []
        self._entry, self._heap, self._labels = list[str](), list[StagedTerm](), itertools.count()

    def text(self, name: str) -> str:
        listed = ", ".join(f"{argument.kind} {argument.name}" for argument in self.arguments)
        lines = [f"define i64 @{name}({listed}) nounwind {{", *self._entry, *self.root.lines]
        for label, status in (("", 0), ("failed:", 1)):
            lines.append(label)
            for k, cell in enumerate(self._heap):
                held = f"%held{status}.{k}"
                lines += [f"{held} = load ptr, ptr {cell.name}", f"call void @free(ptr {held})"]
            lines.append(f"ret i64 {status}")
        body = "\n".join([*lines, "}"])
        calls = {call[1]: call for call in _CALL.findall(body)}.values()
        heads = (
            f"declare {result} {called}({', '.join(_TYPE.findall(given))})"
            for result, called, given in calls
        )
        return "\n".join([*heads, body])

    def write(self, roots: Iterable[Scalar]) -> None:
        """Write all that some values need."""
        order = _pending(roots)
        stages: dict[str, int] = {}
        loops: dict[tuple[Any, ...], list[StagedTerm]] = {}
        for term in order if any(term.operation == "reduce" for term in order) else ():
            earlier = (stages.get(a.name, 0) for a in term.arguments if type(a) is StagedTerm)
            stages[term.name] = stage = max(earlier, default=0) + (term.operation == "reduce")
            if term.operation == "reduce":
                length = terms.spelled(term.arguments[0].length)
                loops.setdefault((stage, id(term.scope.lines), length), []).append(term)
        for key in sorted(loops, key=lambda key: key[0]):
            self._reduce(loops[key])
        for term in order:
            if term.text is not None and term.length is None:
                wide = term.is_wide and term.operation != "lane"
                names = [terms.spelled(argument, wide) for argument in term.arguments]
                term.scope.lines.append(f"{term.name} = {term.text.format(*names)}")
                term.text = None

    def do(self, text: str, *arguments: Scalar, kind: str = "", wide: bool = False) -> StagedTerm:
        """An instruction that takes place now. With a `kind` it has a result."""
        self.write(arguments)
        result = StagedTerm("result", kind, self.scope, wide)
        line = text.format(*(terms.spelled(argument, wide) for argument in arguments))
        self.scope.lines.append(f"{result.name} = {line}" if kind else line)
        return result

    def load(self, pointer: StagedTerm, wide: bool = False, kind: str = FLOAT) -> StagedTerm:
        text = f"load {terms.type_of(kind, wide)}, ptr {{0}}, align 8"
        return self.do(text, pointer, kind=kind, wide=wide)

    def store(
        self, pointer: StagedTerm, value: Scalar, wide: bool = False, kind: str = FLOAT
    ) -> None:
        text = f"store {terms.type_of(kind, wide)} {{0}}, ptr {{1}}, align 8"
        self.do(text, terms.converted(value, kind, wide), pointer, wide=wide)

    def copy(self, target: StagedTerm, source: StagedTerm, count: Scalar) -> None:
        text = "call void @llvm.memmove.p0.p0.i64(ptr {0}, ptr {1}, i64 {2}, i1 0)"
        self.do(text, target, source, terms.converted(apply("mul", count, 8), INDEX))

    def call(self, address: int, result: str, *arguments: Scalar) -> StagedTerm:
        """Call the function at an address."""
        kinds = (a.kind if type(a) is StagedTerm else INDEX for a in arguments)
        listed = ", ".join(f"{kind} {{{k}}}" for k, kind in enumerate(kinds))
        text = f"call {result or 'void'} inttoptr (i64 {address} to ptr)({listed})"
        return self.do(text, *arguments, kind=result)

    def fail_if(self, truth: StagedTerm) -> None:
        label = self._label()
        self.do(f"br i1 {{0}}, label %failed, label %{label}\n{label}:", truth)

    def cell(self, of: str) -> StagedTerm:
        """Room on the stack for a value of a type."""
        pointer = StagedTerm("cell", POINTER, self.root)
        self._entry.append(f"{pointer.name} = alloca {of}, align {8 * WIDTH}")
        return pointer

    def room(self, count: Scalar) -> StagedTerm:
        """For so many floats, until the routine returns. The count is known outside all loops."""
        if type(count) is not StagedTerm and count <= MAX_STACK:
            return self.cell(f"[{count} x double]")
        assert type(count) is not StagedTerm or count.scope.depth == 0
        self._heap.append(cell := self.cell(POINTER))
        self._entry.append(f"store ptr null, ptr {cell.name}")
        with self._within(self.root):
            size = apply("mul", apply("add", count, WIDTH), 8)
            held = self.do("call ptr @malloc(i64 {0})", size, kind=POINTER)
            self.do("store ptr {0}, ptr {1}", held, cell)
            self.fail_if(self.do("icmp eq ptr {0}, null", held, kind=TRUTH))
            # A wide value that straddles two lines of the cache takes twice as long.
            text = f"call ptr @llvm.ptrmask.p0.i64(ptr {{0}}, i64 {-8 * WIDTH})"
            return self.do(text, terms.offset(held, WIDTH), kind=POINTER)

    def _label(self) -> str:
        return f"b{next(self._labels)}"

    @contextmanager
    def _within(self, scope: Scope) -> Iterator[Scope]:
        outer, self.scope = self.scope, scope
        try:
            yield scope
        finally:
            self.scope = outer

    @contextmanager
    def when(self, truth: Scalar) -> Iterator[None]:
        self.write([truth := terms.converted(truth, TRUTH)])
        with self._within(Scope(self.scope.depth + 1)) as inner:
            yield
        yes, end = self._label(), self._label()
        self.do(f"br i1 {{0}}, label %{yes}, label %{end}\n{yes}:", truth)
        self.scope.lines += [*inner.lines, f"br label %{end}\n{end}:"]

    def repeat(self, body: Callable[[], Scalar]) -> None:
        """Run the body, and again while it returns true. Its last values stay known."""
        head, end = self._label(), self._label()
        with self._within(Scope(self.scope.depth + 1)) as inner:
            going = terms.converted(body(), TRUTH)
            self.do(f"br i1 {{0}}, label %{head}, label %{end}\n{end}:", going)
        self.scope.lines += [f"br label %{head}\n{head}:", *inner.lines]
        inner.depth, inner.lines = self.scope.depth, self.scope.lines

    def count(self, first: Scalar, stop: Scalar, step: int = 1) -> Iterator[StagedTerm]:
        """As `range`. The body of a `for` over this is that of the loop."""
        self.write(ends := [terms.converted(end, INDEX) for end in (first, stop)])
        first, stop = map(terms.spelled, ends)
        with self._within(Scope(self.scope.depth + 1)) as inner:
            yield (index := StagedTerm("counter", INDEX, inner))
        name, test = self._label(), f"icmp {'slt' if step > 0 else 'sgt'} i64"
        self.scope.lines += [
            f"%{name}.any = {test} {first}, {stop}",
            f"br label %{name}.before\n{name}.before:",
            f"br i1 %{name}.any, label %{name}, label %{name}.end\n{name}:",
            f"{index.name} = phi i64 [{first}, %{name}.before], [%{name}.next, %{name}.last]",
            *inner.lines,
            f"br label %{name}.last\n{name}.last:",
            f"%{name}.next = add nsw i64 {index.name}, {step}",
            f"%{name}.more = {test} %{name}.next, {stop}",
            f"br i1 %{name}.more, label %{name}, label %{name}.end\n{name}.end:",
        ]

    def blocks(self, length: Scalar) -> Iterator[Block]:
        """A loop over `WIDTH` entries or more. Some may come twice: never work in place."""
        stop = terms.select(apply("lt", length, WIDTH), 0, length)  # never write before the array
        for due in self.count(0, stop, WIDTH):
            yield Block(apply("minimum", due, apply("sub", length, WIDTH)), due)

    def entries(self, pointer: StagedTerm | None, length: Scalar) -> StagedTerm:
        """A long vector in memory, or with no pointer its indices."""
        term = StagedTerm("entry", FLOAT, self.scope)
        term.arguments, term.length = (pointer,), length
        return term

    def reduction(self, operation: str, vector: StagedTerm) -> StagedTerm:
        """All reductions that can share one pass over their vectors are given one."""
        kind = terms.kind_of(_FIRST[operation])
        term = StagedTerm("reduce", kind, self.scope)
        term.arguments, term.text = (terms.converted(vector, kind),), operation
        return term

    def in_block(self, vectors: Sequence[Scalar], block: Block) -> list[Scalar]:
        """The wide terms for one block of some long vectors."""
        found: dict[str, Scalar] = {}

        def wide(value: Scalar) -> Scalar:
            if not terms.is_long(value):
                return value
            if value.name not in found:
                name, arguments = value.operation, value.arguments
                if name == "entry" and arguments[0] is None:
                    found[value.name] = _places(block.first)
                elif name == "entry":
                    found[value.name] = self.load(terms.offset(arguments[0], block.first), True)
                else:
                    special = {"select": terms.select, "head": lambda vector, length: vector}
                    function = special.get(name, partial(apply, name))
                    found[value.name] = function(*map(wide, arguments))  # type: ignore[operator]
            return found[value.name]

        return list(map(wide, vectors))

    def _reduce(self, reductions: list[StagedTerm]) -> None:
        vectors, operations = zip(*((t.arguments[0], t.text) for t in reductions), strict=True)
        with self._within(reductions[0].scope):
            cells = [self.cell(terms.type_of(term.kind, True)) for term in reductions]
            for cell, term, operation in zip(cells, reductions, operations, strict=True):
                self.store(cell, _FIRST[operation], True, term.kind)
            for block in self.blocks(vectors[0].length):
                values, is_due = self.in_block(vectors, block), _places(block.first)
                is_due = apply("le", block.due, is_due)
                for cell, value, operation in zip(cells, values, operations, strict=True):
                    value = terms.select(is_due, value, 0.0) if operation == "add" else value
                    kind = terms.kind_of(_FIRST[operation])
                    self.store(
                        cell, apply(operation, self.load(cell, True, kind), value), True, kind
                    )
            for cell, term, operation in zip(cells, reductions, operations, strict=True):
                lanes = map(partial(terms.lane, self.load(cell, True, term.kind)), range(WIDTH))
                self.write([total := reduce(partial(apply, operation), lanes)])
                self.scope.lines.append(f"{term.name} = freeze {term.kind} {total.name}")
                term.text = None


def _places(first: StagedTerm) -> StagedTerm:
    """The indices of a block, as floats."""
    steps = ", ".join(f"double {k}.0" for k in range(WIDTH))
    text = f"fadd {terms.type_of(FLOAT, True)} {{0}}, <{steps}>"
    return terms.make("places", text, FLOAT, True, terms.converted(first, FLOAT, True))


def _pending(roots: Iterable[Scalar]) -> list[StagedTerm]:
    """The terms that are still to be written for some values, each after its arguments."""
    order, seen = list[StagedTerm](), set[str]()
    stack = [(root, False) for root in roots if type(root) is StagedTerm and root.text is not None][
        ::-1
    ]
    while stack:
        term, is_ready = stack.pop()
        if is_ready:
            order.append(term)
        elif term.name not in seen:
            seen.add(term.name)
            stack.append((term, True))
            for argument in reversed(term.arguments):
                if type(argument) is StagedTerm and argument.text is not None:
                    stack.append((argument, False))
    return order


# The routines that are being written, of which the last is the present one. One thread at a time
# writes, under the lock in `routines.py`.
OPEN: list[Listing] = []


def now() -> Listing:
    return OPEN[-1]
