"""The compiled loops: evaluate a tape, factor its Jacobian, and take steps of dy/dt = f(y).

A step of length h has stages u_1, u_2, ..., with J the Jacobian at its start:

    explicit (Runge-Kutta)   u_i = h f(y + sum_j a_ij u_j)
    implicit (Rosenbrock)    (I / (gamma h) - J) u_i = f(y + sum_j a_ij u_j) + sum_j c_ij u_j / h

The source is Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.7.
J is never formed. Each node of the tape gets an equation of its own in the linear system, which
keeps it as sparse as the tape.

The loops share a file because Numba renews its cache only when the caller's own file changes.
Plain loops over unsigned indices compile soonest and run fastest.
"""

import math
from collections.abc import Callable

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher

# The operations of a node. Its first argument a is a weighted sum, its second argument b is one
# value, and p, q, r and s are its parameters.
SUM = 0  # a
MUL = 1  # a b
DIV = 2  # a / b
MAX = 3  # the greater of a and b
LIMIT = 4  # a, held between p and q
STOP = 5  # the rate a, stopped with stiffness p where the state b meets -q or q; plus r b
LAG = 6  # the rate at which b follows a: with pole p, between the rails q and r, up to the slew s
# Functions of a alone, which are named as the graph's operations are.
IPOW, POW, EXP, LOG, ABS, SQRT, SIN, COS, TAN, SINH, COSH, TANH, ASIN, ATAN, ASINH = range(7, 22)
SOFTABS, SOFTSIGN, HALF_RAMP_SQUARED, SOFTPLUS, EXPIT, ERF = range(22, 28)
CLAMP = 28  # a stage's output a, with diodes across its feedback: of knee p, from the onset q
DIODES = 29  # the current in antiparallel diodes at a volts: of knee p, and r amperes at q volts
TABLE = 30  # straight lines through the q samples that start at numbers[p], at the position a

# The columns of a tape's `nodes`: the operation, where the terms of a lie in `args`, the index of
# b, and whether the terms are of consecutive values.
OP, TERMS_START, TERMS_STOP, SECOND, IS_ROW = range(5)
PARAMS = 5
"""How many numbers each node has: the constant term of a, and then p, q, r and s."""
# The columns of a tape's `rows`: where one row of the LU factors lies in `columns`.
START, DIAGONAL, END = range(3)
# The layers of a method's table. The first has (gamma, stages, order) and the error's weights.
HEADER, POINTS, COUPLINGS = range(3)
EXPLICIT_METHOD, IMPLICIT_METHOD, STILL_METHOD = range(3)

# The entries of `progress`, with which a paused run carries on.
TIME = 0
STEP = 1  # the length of the next step
STEPS = 2  # how many were tried
KEPT = 3  # how many rows of the output are filled
IMPLICIT = 4  # 1 while implicit steps are in use, and otherwise 0
GAINED = 5  # the time gained in this spell of steps
WORK = 6  # the operations spent in this spell
OTHER_STEP = 7  # the last step of the method that is not in use
OTHER_PACE = 8  # the time that it gained for each operation
DUE = 9  # the operations left until it gets another trial
PATIENCE = 10  # the operations from one trial to the next
PROGRESS_SIZE = 11

# Why `advance` returns.
DONE, PAUSED, STUCK = range(3)

_PAUSE_AFTER = 1e8
"""After this many operations a run returns to Python, so that Ctrl-C is seen."""
_SPELL = 10
"""The two methods are compared after every so many steps."""
_SAFETY, _MOST_SHRINK, _MOST_GROWTH = 0.9, 0.2, 10.0
"""The usual step control: aim a little under the allowed error, and limit each change."""
_STILL = 2
"""A step that moves no state by this many times its allowed error leaves the run all but still."""

_U = np.uint64
"""An unsigned index spares the check for a negative one."""

Array = np.ndarray
FUNCTIONS: list[Dispatcher] = []
"""Every compiled function, each after those that it calls."""


def _compiled(function: Callable[..., object]) -> Dispatcher:
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"},
        "no_cfunc_wrapper": True,
        "_nrt": False,  # nothing here allocates, so nothing need count references
    }
    try:
        FUNCTIONS.append(numba.njit(cache=True, **options)(function))
    except RuntimeError:  # there is no folder that we may write to
        FUNCTIONS.append(numba.njit(**options)(function))
    return FUNCTIONS[-1]


@_compiled
def _function(op: int, a: float, p: float, q: float, r: float) -> tuple[float, float]:
    """The value and slope of an operation of one argument."""
    if op == IPOW:
        one_lower = 1.0
        for _ in range(int(p) - 1):
            one_lower *= a
        return one_lower * a, p * one_lower
    if op == CLAMP:
        # The output v solves |a| = v + p exp((v - q) / p). With Wright's omega function, for which
        # omega + log(omega) = z, that is v = |a| - p omega = q + p log(omega).
        z = (abs(a) - q) / p
        if z < -25:  # the diodes are off
            return a, 1.0
        omega = z if z > 30 else math.log1p(math.exp(z))
        omega *= 1 - math.log1p(omega) / (2 + omega)  # a better guess
        omega *= (1 + z - math.log(omega)) / (1 + omega)  # one of Newton's steps
        magnitude = abs(a) - p * omega if z < 0 else q + p * math.log(omega)
        return math.copysign(magnitude, a), 1 / (1 + omega)
    if op == DIODES:
        # Five knees above q the current runs on straight, so that it cannot overflow.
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
def evaluate(
    nodes: Array, args: Array, numbers: Array, values: Array, slopes: Array, primes: bool
) -> None:
    """Fill in each node's value, and in `slopes` its derivatives by a and by b.

    If it `primes`, every lag's state is first put where it is heading.
    """
    first_node = len(values) - len(nodes)
    for k in range(len(nodes)):
        op = nodes[k, OP]
        start = nodes[k, TERMS_START]
        stop = nodes[k, TERMS_STOP]
        second = nodes[k, SECOND]
        own_numbers = len(args) + PARAMS * k  # they follow the weights of all terms
        a = numbers[_U(own_numbers)]
        p = numbers[_U(own_numbers + 1)]
        q = numbers[_U(own_numbers + 2)]
        r = numbers[_U(own_numbers + 3)]
        if nodes[k, IS_ROW]:
            base = args[start]
            for j in range(stop - start):
                a += numbers[_U(start + j)] * values[_U(base + j)]
        else:
            for j in range(start, stop):
                a += numbers[_U(j)] * values[args[_U(j)]]
        b = values[second]

        value = a
        by_a = 1.0
        by_b = 0.0
        if op == LAG:
            if a < q or a > r:
                a = q if a < q else r
                by_a = 0.0
            if primes:
                b = values[second] = a
            value = p * (a - b)
            by_a = p * by_a
            by_b = -p
            slew = numbers[_U(own_numbers + 4)]
            if abs(value) > slew:
                value = math.copysign(slew, value)
                by_a = by_b = 0.0
        elif op == MUL:
            value = a * b
            by_a = b
            by_b = a
        elif op == LIMIT:
            if a < p or a > q:
                value = p if a < p else q
                by_a = 0.0
        elif op == STOP:
            fastest_rise = p * (q - b)
            fastest_fall = p * (-q - b)
            if a > fastest_rise or a < fastest_fall:
                value = fastest_rise if a > fastest_rise else fastest_fall
                by_a = 0.0
                by_b = -p
            value = value + r * b
            by_b = by_b + r
        elif op == DIV:
            value = a / b
            by_a = 1 / b
            by_b = -a / b / b
        elif op == MAX:
            if a < b:
                value = b
                by_a = 0.0
                by_b = 1.0
        elif op == TABLE:
            sample = max(min(int(a), int(q) - 2), 0)
            by_a = numbers[int(p) + sample + 1] - numbers[int(p) + sample]
            value = numbers[int(p) + sample] + by_a * min(a - sample, 1.0)
        elif op != SUM:
            value, by_a = _function(op, a, p, q, r)
        values[_U(first_node + k)] = value
        slopes[k, 0] = by_a
        slopes[k, 1] = by_b


@_compiled
def _factor(
    tape: tuple[Array, ...], numbers: Array, slopes: Array, shift: float, lu: Array, row: Array
) -> int:
    """Factor the linear system for the changes of all values, and return the operations spent.

    A state's equation is shift * d(state) - d(its rate) = the right-hand side, and a node's is
    d(node) - by_a * d(a) - by_b * d(b) = 0. Each is spread out in `row`, and reduced by the rows
    above it. There is no pivoting, and the diagonal is stored as its reciprocal.
    """
    nodes, args, rates, place, order, rows, columns = tape
    first_node = len(place) - len(nodes)
    work = 0
    for i in range(len(order)):
        start = rows[i, START]
        diagonal = rows[i, DIAGONAL]
        end = rows[i, END]
        value = order[i]  # whose equation this is

        for j in range(start, end):
            row[columns[_U(j)]] = 0.0
        row[i] = shift if value < len(rates) else 1.0
        if value < len(rates):
            row[place[rates[value]]] -= 1.0
        elif value >= first_node:
            k = _U(value - first_node)
            if 0 < abs(slopes[k, 0]) < math.inf:
                for j in range(nodes[k, TERMS_START], nodes[k, TERMS_STOP]):
                    row[place[args[_U(j)]]] -= slopes[k, 0] * numbers[_U(j)]
            if 0 < abs(slopes[k, 1]) < math.inf:
                row[place[nodes[k, SECOND]]] -= slopes[k, 1]

        for j in range(start, diagonal):
            above = columns[_U(j)]
            factor = lu[_U(j)] = row[above] * lu[rows[above, DIAGONAL]]
            if factor == 0:  # a limiter that is on its bound cuts whole rows out
                continue
            begin = rows[above, DIAGONAL] + 1
            count = rows[above, END] - rows[above, DIAGONAL] - 1
            if count == len(order) - 1 - above:
                # The row is full, as in a dense matrix's corner, so the vector units can take it.
                work += count // 4
                for m in range(count):
                    row[_U(above + 1 + m)] -= factor * lu[_U(begin + m)]
            else:
                work += count
                for m in range(begin, begin + count):
                    row[columns[_U(m)]] -= factor * lu[_U(m)]

        lu[diagonal] = 1 / row[i]
        for j in range(diagonal + 1, end):
            lu[_U(j)] = row[columns[_U(j)]]
    return work


@_compiled
def _solve(rows: Array, columns: Array, lu: Array, x: Array) -> None:
    """Replace the right-hand side `x` with the solution, by forward and back substitution."""
    for i in range(len(rows)):
        total = x[i]
        for j in range(rows[i, START], rows[i, DIAGONAL]):
            total -= lu[_U(j)] * x[columns[_U(j)]]
        x[i] = total
    for i in range(len(rows) - 1, -1, -1):
        total = x[_U(i)]
        for j in range(rows[_U(i), DIAGONAL] + 1, rows[_U(i), END]):
            total -= lu[_U(j)] * x[columns[_U(j)]]
        x[_U(i)] = total * lu[rows[_U(i), DIAGONAL]]


@_compiled
def _take_stages(
    tape: tuple[Array, ...],
    numbers: Array,
    method: Array,
    scratch: tuple[Array, ...],
    step: float,
    implicit: int,
    has_first_rates: bool,
) -> float:
    """Compute the stages of one step from y, and return about how many operations that took."""
    nodes, args, rates, place, _, rows, columns = tape
    y, values, slopes, stages, lu, x = scratch
    n = len(y)
    gamma = method[HEADER, 0, 0]
    stage_count = int(method[HEADER, 0, 1])
    never = step < 0  # a literal False would make Numba compile `evaluate` a second time
    work = float(stage_count * (len(args) + 8 * len(values) + implicit * 2 * len(lu)))
    for stage in range(stage_count):
        if stage or not has_first_rates:
            for i in range(n):
                values[i] = y[i]
            for j in range(stage):
                for i in range(n):
                    values[i] += method[POINTS, stage, j] * stages[j, i]
            evaluate(nodes, args, numbers, values, slopes, never)
        for i in range(n):
            stages[stage, i] = values[rates[i]] if implicit else step * values[rates[i]]
        if not implicit:
            continue
        if stage == 0:
            work += 2 * _factor(tape, numbers, slopes, 1 / (gamma * step), lu, x)
        for j in range(stage):
            for i in range(n):
                stages[stage, i] += method[COUPLINGS, stage, j] / step * stages[j, i]
        for i in range(len(x)):
            x[i] = 0.0
        for i in range(n):
            x[place[i]] = stages[stage, i]
        _solve(rows, columns, lu, x)
        for i in range(n):
            stages[stage, i] = x[place[i]]
    return work


@_compiled
def _step_error(method: Array, stages: Array, y: Array, allowed: Array) -> float:
    """The worst state's estimated error, as a share of what it is allowed. NaN gives infinity."""
    stage_count = int(method[HEADER, 0, 1])
    error = 1e-10  # never zero, since the step control divides by it
    for i in range(len(y)):
        estimate = 0.0
        for j in range(stage_count):
            estimate += method[HEADER, 1, j] * stages[j, i]
        share = abs(estimate) / (allowed[i] * (1 + abs(y[i])))
        error = max(error, share) if share < math.inf else math.inf
    return error


@_compiled
def _changes_method(progress: Array) -> bool:
    """After a spell of steps: change if the other method had the better pace, or is due a trial."""
    work = progress[WORK]
    pace = progress[GAINED] / work
    progress[GAINED] = progress[WORK] = 0.0
    progress[DUE] -= work
    # Explicit steps can leave a chatter, so implicit ones get time to calm it before they are
    # judged. That time grows with each trial.
    is_early = progress[IMPLICIT] == 1 and progress[DUE] > 0.7 * progress[PATIENCE]
    if progress[DUE] > 0 and (pace >= progress[OTHER_PACE] or is_early):
        return False
    progress[IMPLICIT] = 1 - progress[IMPLICIT]
    progress[OTHER_PACE] = pace
    progress[DUE] = progress[PATIENCE] = max(1.3 * progress[PATIENCE], work)
    return True


@_compiled
def advance(
    tape: tuple[Array, ...],
    numbers: Array,
    methods: Array,
    limits: tuple[float, ...],
    allowed: Array,
    scratch: tuple[Array, ...],
    progress: Array,
    out: Array,
) -> int:
    """Carry a run on, and return why it stopped. Each step that is kept adds (t, y) to `out`.

    Explicit steps are cheap, and implicit ones are long. It takes whichever gain more time for
    their work. `limits` and `allowed` are explained in `integrate.Steps`.
    """
    y, values, _, stages, _, _ = scratch
    end, longest, grid, spacing, most_steps = limits
    t = progress[TIME]
    h = progress[STEP]
    spent = 0.0
    was_rejected = False
    has_first_rates = is_still = end < 0  # not a literal False, as in `_take_stages`
    while t < end:
        if spent > _PAUSE_AFTER or progress[KEPT] >= len(out) or progress[STEPS] >= most_steps:
            return PAUSED

        # Try a step. It is stretched a little where that makes it end on the goal.
        implicit = int(progress[IMPLICIT])
        method = methods[EXPLICIT_METHOD]
        if implicit:
            method = methods[STILL_METHOD if is_still else IMPLICIT_METHOD]
        goal = end if grid == 0 else min(end, grid * (math.floor(t / grid + 1e-6) + 1))
        step = goal - t if t + 1.01 * h >= goal else h
        work = _take_stages(tape, numbers, method, scratch, step, implicit, has_first_rates)
        error = _step_error(method, stages, y, allowed)
        spent += work
        progress[STEPS] += 1
        progress[WORK] += work

        # Accept it, or give up once time can no longer be told apart.
        accepted = error <= 1
        moved = 0.0
        if accepted:
            t = goal if step == goal - t else t + step
            progress[GAINED] += step
            last_stage = int(method[HEADER, 0, 1]) - 1
            for i in range(len(y)):
                arrival = values[i] + stages[last_stage, i] if implicit else values[i]
                moved = max(moved, abs(arrival - y[i]) / allowed[i])
                y[i] = arrival
            kept = int(progress[KEPT])
            if t >= end or t - out[kept - 1, 0] >= min(spacing * t, spacing * end / 4):
                out[kept, 0] = t
                for i in range(len(y)):
                    out[kept, i + 1] = y[i]
                progress[KEPT] = kept + 1
        elif step < 1e-15 * t or step < 1e-100:
            return STUCK

        # Choose the next step. One that was cut short to meet the goal does not shorten it.
        order = method[HEADER, 0, 2]
        growth = max(_SAFETY * error ** (-1 / order), _MOST_SHRINK)
        growth = min(growth, 1.0 if was_rejected else _MOST_GROWTH)
        at_least = h if accepted and growth >= 1 else 0.0
        h = min(max(step * growth, at_least), longest)
        is_still = accepted and moved < _STILL and grid == 0
        was_rejected = not accepted
        has_first_rates = accepted and not implicit  # an explicit step's last stage is at its end
        if progress[STEPS] % _SPELL == 0 and _changes_method(progress):
            # Each method goes on with its own last step. An implicit one is at least as long.
            resumed = max(progress[OTHER_STEP], 0.0 if implicit else h)
            progress[OTHER_STEP] = h
            h = resumed
        progress[TIME] = t
        progress[STEP] = h
    return DONE
