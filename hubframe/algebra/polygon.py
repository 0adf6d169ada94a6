"""Checks a polygon and splits it into convex pieces."""

from itertools import combinations

Point = tuple[float, float]
Corners = tuple[Point, ...]


def _turn(a: Point, b: Point, c: Point) -> float:
    """Positive for a left turn at b, and zero where rounding alone bends the line."""
    first, second = (b[0] - a[0]) * (c[1] - b[1]), (b[1] - a[1]) * (c[0] - b[0])
    return 0.0 if abs(first - second) <= 1e-12 * max(abs(first), abs(second)) else first - second


def _edges(corners: Corners) -> list[tuple[Point, Point]]:
    return list(zip(corners, corners[1:] + corners[:1], strict=True))


def _turns(corners: Corners) -> list[float]:
    return [_turn(corners[i - 1], corner, corners[(i + 1) % len(corners)]) for i, corner in enumerate(corners)]


def _distinct(corners: Corners) -> Corners:
    return tuple(a for a, b in _edges(corners) if a != b) or corners[:1]


def _meet(a: Point, b: Point, c: Point, d: Point) -> bool:
    boxes_overlap = all(min(a[k], b[k]) <= max(c[k], d[k]) and min(c[k], d[k]) <= max(a[k], b[k]) for k in (0, 1))
    return boxes_overlap and _turn(a, b, c) * _turn(a, b, d) <= 0 and _turn(c, d, a) * _turn(c, d, b) <= 0


def check_polygon(corners: Corners) -> Corners:
    if not corners:
        raise ValueError("needs at least one corner")
    ring = _distinct(corners)
    if any(_turns(ring)):
        for (i, first), (j, second) in combinations(enumerate(_edges(ring)), 2):
            if 1 < j - i < len(ring) - 1 and _meet(*first, *second):
                raise ValueError(
                    f"has edges that cross, {list(first[0])}-{list(first[1])} and {list(second[0])}-{list(second[1])}; "
                    "list the corners in order round the outline"
                )
    return corners


def convex_pieces(corners: Corners) -> list[Corners]:
    """Convex polygons whose union is exactly the given one."""
    ring = _distinct(corners)
    if not any(_turns(ring)):
        return [tuple(sorted({min(ring), max(ring)}))]
    if sum(a[0] * b[1] - b[0] * a[1] for a, b in _edges(ring)) < 0:
        ring = ring[::-1]
    ring = tuple(corner for corner, turn in zip(ring, _turns(ring), strict=True) if turn)
    return [ring] if min(_turns(ring)) > 0 else _merged(_triangles(ring))


def _triangles(ring: Corners) -> list[Corners]:
    """Ear clipping."""
    triangles = []
    while len(ring) > 3:
        for i, turn in enumerate(_turns(ring)):
            ear = (ring[i - 1], ring[i], ring[(i + 1) % len(ring)])
            covered = (all(_turn(a, b, point) >= 0 for a, b in _edges(ear)) for point in ring if point not in ear)
            if turn > 0 and not any(covered):
                triangles.append(ear)
                ring = ring[:i] + ring[i + 1 :]
                break
        else:
            raise ValueError("this polygon cannot be split into convex pieces; check that its edges do not touch")
    return [*triangles, ring]


def _merged(pieces: list[Corners]) -> list[Corners]:
    """Joins neighbours while the result stays convex, since each piece costs a binary per step."""
    for first, second in combinations(pieces, 2):
        for i, (a, b) in enumerate(_edges(first)):
            if (b, a) in _edges(second):
                j = second.index(a)
                union = (first[i + 1 :] + first[: i + 1]) + (second[j:] + second[:j])[1:-1]
                if min(_turns(union)) >= 0:
                    return _merged([union, *(piece for piece in pieces if piece not in (first, second))])
    return pieces
