"""The sums of species that no reaction changes, in exact arithmetic.

Users think in moieties, such as all forms of one kinase. So sums with positive weights and few
terms are preferred: the extreme rays of the cone of such sums. See Schuster and Hoefer,
J. Chem. Soc. Faraday Trans. 87 (1991).
"""

import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction

Row = dict[int, Fraction]  # a sparse vector, by the number of the species

MAX_PAIRS = 20_000  # combinations of two sums; past this, sums with mixed signs are let stand


def _combined(a: Row, factor: Fraction, b: Row) -> Row:
    total = a | {k: a.get(k, 0) + factor * value for k, value in b.items()}
    return {k: value for k, value in total.items() if value}


class _Echelon:
    """Independent rows, each filed under its last entry."""

    def __init__(self) -> None:
        self.rows: dict[int, Row] = {}

    def add(self, row: Row) -> bool:
        """File the row, unless it depends on the others."""
        while row and (last := max(row)) in self.rows:
            other = self.rows[last]
            factor = -row[last] / other[last]
            if len(row) < len(other) or min(row) < min(other):  # keeps later reductions short
                self.rows[last] = row
            row = _combined(row, factor, other)
        if row:
            self.rows[max(row)] = row
        return bool(row)


def _null_space(reactions: Iterable[Row], count: int) -> list[Row]:
    """A basis in which each vector has one species to itself, with the weight 1."""
    echelon, users = _Echelon(), defaultdict(list)
    for reaction in reactions:
        echelon.add(reaction)
    for last, row in echelon.rows.items():
        for species in row.keys() - {last}:
            users[species].append(last)
    basis = []
    for free in sorted(set(range(count)) - echelon.rows.keys()):
        weights, queue, last = {free: Fraction(1)}, sorted(users[free]), -1
        while queue:
            if last == (last := heapq.heappop(queue)):
                continue
            row = echelon.rows[last]
            if rest := sum(value * weights.get(k, 0) for k, value in row.items()):
                weights[last] = -rest / row[last]
                for user in users[last]:
                    heapq.heappush(queue, user)
        basis.append(weights)
    return basis


def _positive(basis: list[Row]) -> list[Row]:
    """The extreme sums with no negative weight, or as many as are found within `MAX_PAIRS`."""
    rays, pairs = basis, 0
    done = {min(row) for row in basis}
    for species in sorted({k for row in basis for k, value in row.items() if value < 0}):
        above = [ray for ray in rays if ray.get(species, 0) > 0]
        below = [ray for ray in rays if ray.get(species, 0) < 0]
        pairs += len(above) * len(below) + len(rays) // 100
        if pairs > MAX_PAIRS:
            break
        rays = [ray for ray in rays if ray.get(species, 0) >= 0]
        done.add(species)
        new = [
            _combined(a, -a[species] / b[species], b) for a, b in itertools.product(above, below)
        ]
        supports = [ray.keys() & done for ray in rays] if new else []
        for ray in sorted(new, key=lambda ray: len(ray.keys() & done)):
            support = ray.keys() & done
            pairs += len(supports) // 100
            if pairs <= MAX_PAIRS and not any(other <= support for other in supports):
                rays.append(ray)
                supports.append(support)
    return [ray for ray in rays if min(ray.values()) > 0]


def conserved_sums(reactions: Iterable[Row], count: int) -> list[Row]:
    """A basis of the sums over `count` species that are conserved. The least weight is 1 or -1."""
    basis, chosen = _null_space(reactions, count), _Echelon()
    sums = [row for row in [*sorted(_positive(basis), key=len), *basis] if chosen.add(row)]
    return [
        {k: row[k] / least for k in sorted(row)}
        for row in sorted(sums, key=sorted)
        for least in [min(map(abs, row.values()))]
    ]
