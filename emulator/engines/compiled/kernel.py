"""The compiled loops: evaluate a tape, factor its Jacobian, and take steps.

They share a file because Numba renews its cache only when the caller's own file changes.
Plain loops over unsigned indices compile soonest and run fastest.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

(SUM, MUL, DIV, MAX, LIMIT, STOP, LAG, IPOW, POW, EXP, LOG, ABS, SQRT, SIN, COS, TAN) = range(16)
(
    SINH,
    COSH,
    TANH,
    ASIN,
    ATAN,
    ASINH,
    SOFTABS,
    SOFTSIGN,
    HALF_RAMP_SQUARED,
    SOFTPLUS,
    EXPIT,
    ERF,
) = range(16, 28)
CLAMP, DIODES, TABLE = range(28, 31)
PARAMS = 5
"""Each node's numbers: the constant of its sum, and then p, q, r and s."""
TIME, STEP, STEPS, KEPT, IMPLICIT, GAINED, WORK, OTHER_STEP, OTHER_PACE, DUE, PATIENCE = range(11)
"""The entries of `progress`, with which a paused run carries on."""
DONE, PAUSED, STUCK = range(3)
_PAUSE_AFTER = 1e8  # operations, so that Ctrl-C is seen
_SPELL = 10
_U = np.uint64


def _compiled(function: Callable[..., Any]) -> Any:
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"},
    }
    options |= {
        "no_cfunc_wrapper": True,
        "_nrt": False,
    }  # nothing here allocates, so nothing need count references
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder that we may write to
        return numba.njit(**options)(function)


@_compiled
def _function(op: int, a: float, p: float, q: float, r: float) -> tuple[float, float]:
    """The value and slope of an operation of one argument."""
    if op == IPOW:
        lower = 1.0
        for _ in range(int(p) - 1):
            lower *= a
        return lower * a, p * lower
    if op == CLAMP:  # diodes of knee p across a stage's feedback, solved by Wright's omega function
        z = (abs(a) - q) / p
        if z < -25:
            return a, 1.0
        omega = z if z > 30 else math.log1p(math.exp(z))
        omega *= 1 - math.log1p(omega) / (2 + omega)
        omega *= (1 + z - math.log(omega)) / (1 + omega)
        return math.copysign(abs(a) - p * omega if z < 0 else q + p * math.log(omega), a), 1 / (
            1 + omega
        )
    if op == DIODES:  # their current, which is r at q volts, and runs on straight far above that
        z = (abs(a) - q) / p
        current = r * math.exp(min(z, 5.0)) if z > -40 else 0.0
        return math.copysign(current * (1 + max(z - 5, 0.0)), a), current / p
    if op == SIN:
        return math.sin(a), math.cos(a)
    if op == COS:
        return math.cos(a), -math.sin(a)
    if op == EXP:
        return math.exp(a), math.exp(a)
    if op == SQRT:
        return math.sqrt(a), 0.5 / math.sqrt(a)
    if op == SOFTABS:
        return math.sqrt(a * a + p * p), a / math.sqrt(a * a + p * p)
    if op == SOFTSIGN:
        return a / math.sqrt(a * a + p * p), p * p / (a * a + p * p) / math.sqrt(a * a + p * p)
    if op == HALF_RAMP_SQUARED:
        return max(a, 0.0) * a / 2, max(a, 0.0)
    if op == SOFTPLUS:
        return max(a, 0.0) + math.log1p(math.exp(-abs(a))), 1 / (1 + math.exp(-a))
    if op == EXPIT:
        return 1 / (1 + math.exp(-a)), 0.25 / math.cosh(a / 2) / math.cosh(a / 2)
    if op == ERF:
        return math.erf(a), math.exp(-a * a) * 2 / math.sqrt(math.pi)
    if op == POW:
        return a**p, p * a ** (p - 1)
    if op == LOG:
        return math.log(a), 1 / a
    if op == ABS:
        return abs(a), math.copysign(1.0, a)
    if op == TAN:
        return math.tan(a), 1 + math.tan(a) * math.tan(a)
    if op == SINH:
        return math.sinh(a), math.cosh(a)
    if op == COSH:
        return math.cosh(a), math.sinh(a)
    if op == TANH:
        return math.tanh(a), 1 - math.tanh(a) * math.tanh(a)
    if op == ASIN:
        return math.asin(a), 1 / math.sqrt(1 - a * a)
    if op == ATAN:
        return math.atan(a), 1 / (1 + a * a)
    return math.asinh(a), 1 / math.sqrt(1 + a * a)


@_compiled
def evaluate(nodes: Any, args: Any, numbers: Any, values: Any, slopes: Any, primes: bool) -> None:
    """Each node is op(a, b), where a is a weighted sum and b is one value. `slopes` gets its derivatives by both.

    If it `primes`, every lag's state is first put where it is heading.
    """
    first = len(values) - len(nodes)
    for k in range(len(nodes)):
        op, start, stop, other, at = (
            nodes[k, 0],
            nodes[k, 1],
            nodes[k, 2],
            nodes[k, 3],
            len(args) + PARAMS * k,
        )
        a, p, q, r = numbers[_U(at)], numbers[_U(at + 1)], numbers[_U(at + 2)], numbers[_U(at + 3)]
        if nodes[k, 4]:  # a row of a matrix: its arguments lie side by side
            base = args[start]
            for j in range(stop - start):
                a += numbers[_U(start + j)] * values[_U(base + j)]
        else:
            for j in range(start, stop):
                a += numbers[_U(j)] * values[args[_U(j)]]
        b, value, by_a, by_b = values[other], a, 1.0, 0.0
        if (
            op == LAG
        ):  # the rate at which b follows a, at the pole p, between the rails q and r, and up to a slew rate
            if a < q or a > r:
                a, by_a = q if a < q else r, 0.0
            if primes:
                b = values[other] = a
            value, by_a, by_b = p * (a - b), p * by_a, -p
            if abs(value) > numbers[_U(at + 4)]:
                value, by_a, by_b = math.copysign(numbers[_U(at + 4)], value), 0.0, 0.0
        elif op == MUL:
            value, by_a, by_b = a * b, b, a
        elif op == LIMIT:
            if a < p or a > q:
                value, by_a = p if a < p else q, 0.0
        elif op == STOP:  # the rate a, stopped where b meets -q or q; plus r times b
            if a > p * (q - b) or a < p * (-q - b):
                value, by_a, by_b = p * (q - b) if a > p * (q - b) else p * (-q - b), 0.0, -p
            value, by_b = value + r * b, by_b + r
        elif op == DIV:
            value, by_a, by_b = a / b, 1 / b, -a / b / b
        elif op == MAX:
            if a < b:
                value, by_a, by_b = b, 0.0, 1.0
        elif op == TABLE:  # straight lines through the q samples that start at numbers[p]
            sample = max(min(int(a), int(q) - 2), 0)
            by_a = numbers[int(p) + sample + 1] - numbers[int(p) + sample]
            value = numbers[int(p) + sample] + by_a * min(a - sample, 1.0)
        elif op != SUM:
            value, by_a = _function(op, a, p, q, r)
        values[_U(first + k)], slopes[k, 0], slopes[k, 1] = value, by_a, by_b


@_compiled
def _factor(tape: Any, numbers: Any, slopes: Any, shift: float, lu: Any, row: Any) -> int:
    """Factor the system for the changes of all states and nodes, which is as sparse as the tape. Count the work."""
    nodes, args, rates, place, order, rows, columns = tape
    first, work = len(place) - len(nodes), 0
    for i in range(len(order)):
        start, diagonal, stop, own = rows[i, 0], rows[i, 1], rows[i, 2], order[i]
        for j in range(start, stop):
            row[columns[_U(j)]] = 0.0
        row[i] = shift if own < len(rates) else 1.0
        if own < len(rates):
            row[place[rates[own]]] -= 1.0
        elif own >= first:
            k = _U(own - first)
            if 0 < abs(slopes[k, 0]) < math.inf:
                for j in range(nodes[k, 1], nodes[k, 2]):
                    row[place[args[_U(j)]]] -= slopes[k, 0] * numbers[_U(j)]
            if 0 < abs(slopes[k, 1]) < math.inf:
                row[place[nodes[k, 3]]] -= slopes[k, 1]
        for j in range(start, diagonal):
            above = columns[_U(j)]
            factor = lu[_U(j)] = row[above] * lu[rows[above, 1]]
            if factor != 0:  # a limiter that is on its bound cuts whole rows out
                begin, count = rows[above, 1] + 1, rows[above, 2] - rows[above, 1] - 1
                if (
                    count == len(order) - 1 - above
                ):  # the row is full, as they are in a dense matrix's corner
                    work += count // 4
                    for m in range(count):
                        row[_U(above + 1 + m)] -= factor * lu[_U(begin + m)]
                else:
                    work += count
                    for m in range(begin, begin + count):
                        row[columns[_U(m)]] -= factor * lu[_U(m)]
        lu[diagonal] = 1 / row[i]
        for j in range(diagonal + 1, stop):
            lu[_U(j)] = row[columns[_U(j)]]
    return work


@_compiled
def _solve(rows: Any, columns: Any, lu: Any, x: Any) -> None:
    for i in range(len(rows)):
        total = x[i]
        for j in range(rows[i, 0], rows[i, 1]):
            total -= lu[_U(j)] * x[columns[_U(j)]]
        x[i] = total
    for i in range(len(rows) - 1, -1, -1):
        total = x[_U(i)]
        for j in range(rows[_U(i), 1] + 1, rows[_U(i), 2]):
            total -= lu[_U(j)] * x[columns[_U(j)]]
        x[_U(i)] = total * lu[rows[_U(i), 1]]


@_compiled
def _changes_method(progress: Any) -> bool:
    """After a spell of steps: change if the other method gained more time for its work, or is due another trial."""
    pace, work = progress[GAINED] / progress[WORK], progress[WORK]
    progress[GAINED] = progress[WORK] = 0.0
    progress[DUE] -= work
    # Explicit steps can leave a chatter, and so implicit ones get ever longer to calm it before they are judged.
    is_early = progress[IMPLICIT] == 1 and progress[DUE] > 0.7 * progress[PATIENCE]
    if progress[DUE] > 0 and (pace >= progress[OTHER_PACE] or is_early):
        return False
    progress[IMPLICIT], progress[OTHER_PACE] = 1 - progress[IMPLICIT], pace
    progress[DUE] = progress[PATIENCE] = max(1.3 * progress[PATIENCE], work)
    return True


@_compiled
def advance(
    tape: Any,
    numbers: Any,
    methods: Any,
    limits: Any,
    allowed: Any,
    scratch: Any,
    progress: Any,
    out: Any,
) -> int:
    """Carry a run on, adding a row of time and states to `out` for each step that is kept. Return why it stopped.

    Explicit steps are cheap, and implicit ones are long. It takes whichever gain more time for their work.
    """
    nodes, args, rates, place, _, rows, columns = tape
    y, values, slopes, stages, lu, x = scratch
    end, longest, grid, spacing, most_steps = limits
    n, t, h, spent, rejected = len(y), progress[TIME], progress[STEP], 0.0, False
    fresh = still = no = end < 0  # a literal False would compile `evaluate` twice
    while t < end:
        if spent > _PAUSE_AFTER or progress[KEPT] >= len(out) or progress[STEPS] >= most_steps:
            return PAUSED
        implicit = int(progress[IMPLICIT])
        method = methods[implicit * (1 + still)]
        gamma, size, order = method[0, 0, 0], int(method[0, 0, 1]), method[0, 0, 2]
        goal = end if grid == 0 else min(end, grid * (math.floor(t / grid + 1e-6) + 1))
        step = goal - t if t + 1.01 * h >= goal else h
        work = float(size * (len(args) + 8 * len(values) + implicit * 2 * len(lu)))
        for stage in range(size):
            if stage or not fresh:
                for i in range(n):
                    values[i] = y[i]
                for j in range(stage):
                    for i in range(n):
                        values[i] += method[1, stage, j] * stages[j, i]
                evaluate(nodes, args, numbers, values, slopes, no)
            for i in range(n):
                stages[stage, i] = values[rates[i]] if implicit else step * values[rates[i]]
            if implicit:
                if stage == 0:
                    work += 2 * _factor(tape, numbers, slopes, 1 / (gamma * step), lu, x)
                for j in range(stage):
                    for i in range(n):
                        stages[stage, i] += method[2, stage, j] / step * stages[j, i]
                for i in range(len(x)):
                    x[i] = 0.0
                for i in range(n):
                    x[place[i]] = stages[stage, i]
                _solve(rows, columns, lu, x)
                for i in range(n):
                    stages[stage, i] = x[place[i]]
        error = 1e-10
        for i in range(n):
            estimate = 0.0
            for j in range(size):
                estimate += method[0, 1, j] * stages[j, i]
            share = abs(estimate) / (allowed[i] * (1 + abs(y[i])))
            error = max(error, share) if share < math.inf else math.inf
        spent += work
        progress[STEPS] += 1
        accepted, moved = error <= 1, 0.0
        if accepted:
            t = goal if step == goal - t else t + step
            for i in range(n):
                there = values[i] + implicit * stages[size - 1, i]
                moved, y[i] = max(moved, abs(there - y[i]) / allowed[i]), there
            kept = int(progress[KEPT])
            if t >= end or t - out[kept - 1, 0] >= min(spacing * t, spacing * end / 4):
                out[kept, 0], progress[KEPT] = t, kept + 1
                for i in range(n):
                    out[kept, i + 1] = y[i]
        elif step < 1e-15 * t or step < 1e-100:
            return STUCK
        growth = min(max(0.9 * error ** (-1 / order), 0.2), 1.0 if rejected else 10.0)
        h = min(max(step * growth, h if accepted and growth >= 1 else 0.0), longest)
        still = accepted and moved < 2 and grid == 0
        rejected, fresh = (
            not accepted,
            accepted and not implicit,
        )  # an explicit step's last stage is at its end
        progress[GAINED] += accepted * step
        progress[WORK] += work
        if progress[STEPS] % _SPELL == 0 and _changes_method(progress):
            h, progress[OTHER_STEP] = max(progress[OTHER_STEP], 0.0 if implicit else h), h
        progress[TIME], progress[STEP] = t, h
    return DONE
