"""This module tests whether a semilocal formula is a functional derivative, and integrates it in closed form.

The paths are ρ_t(r) = t^a ρ(t^b r). GCS is Gaiduk, Chulkov and Staroverov, J. Chem. Theory Comput. 5, 699 (2009). When
it is run as a program, it reads one pickled integrand and writes its integral, for `closed_forms`.
"""

import os
import pickle
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import sympy

from dftline.support.deadline import Deadline
from dftline.support.foreign import Expression
from dftline.theory.algebra.calculus import GRAD, HESS, LAP, RHO, RS, VH, S, by_grad, by_rho, degrees, scaled
from dftline.theory.algebra.sharing import derivative

T = sympy.Symbol("t", positive=True)
_CANCELLATION_TOLERANCE = 1e-13  # constants are written to 16 digits or so, so terms can cancel to 13
_NUMERICAL_ZERO = 1e-40  # in arithmetic of 50 digits
_POWER_LAW_TOLERANCE = 1e-10  # the relative deviation from a power law that those constants allow
_CONVERGENT_DECAY = 0.4  # over five units of depth, an integrand that converges falls below this share
_CHECK_TOLERANCE = 1e-7  # the relative accuracy of the check on a closed form


def conditions(v: Expression) -> dict[str, list[Expression]]:
    """Return the conditions for v to be a functional derivative, each as its text and terms that must sum to zero.

    All sums vanish if and only if the linearisation of v is self-adjoint (GCS eq 71). With v_i = ∂v/∂(∂_i ρ) and v_ij =
    ∂v/∂(∂_i ∂_j ρ), that is v_i = Σ_j ∂_j v_ij (Helmholtz). Its parts with third derivatives, along ∇∇ρ·∇ρ and along ∇ρ
    are independent, and give the conditions in turn.
    """
    by_lap, by_hess = derivative(v, LAP), derivative(v, HESS)
    return {
        "∂²v/∂lap² = 0": [derivative(by_lap, LAP)],
        "∂²v/∂lap ∂hess = 0": [derivative(by_lap, HESS)],
        "∂²v/∂hess² = 0": [derivative(by_hess, HESS)],
        "grad ∂v/∂hess = ∂²v/∂lap ∂grad": [GRAD * by_hess, -by_grad(by_lap)],
        "∂v/∂grad = grad (∂²v/∂lap ∂rho + grad² ∂²v/∂hess ∂rho + lap ∂v/∂hess) + hess ∂²v/∂hess ∂grad": [
            -by_grad(v),
            GRAD * by_rho(by_lap),
            GRAD**3 * by_rho(by_hess),
            GRAD * LAP * by_hess,
            HESS * by_grad(by_hess),
        ],
    }


def sample_points(count: int) -> list[dict[Expression, Expression]]:
    """Return seeded random values of the ingredients, over the range that molecules have, to 60 digits."""
    generator = random.Random(2009)
    points = []
    for _ in range(count):
        rho, slope, *rest = (sympy.Float(10 ** generator.uniform(*span), 60) for span in ((-4, 3), (-1, 1.3), (-1, 1)))
        grad, curvature = slope * rho, slope**2 * rho
        point = {RHO: rho, GRAD: grad, VH: rest[0], S: grad / rho ** sympy.Rational(4, 3)}
        point[RS] = sympy.cbrt(3 / (4 * sympy.pi * rho)).evalf(60)
        points.append(
            point | {LAP: curvature * generator.uniform(-2, 2), HESS: curvature * grad**2 * generator.uniform(-2, 2)}
        )
    return points


def _value(expression: Expression, point: dict[Expression, Expression]) -> Expression | None:
    """Return an expression's value at a point, to 50 digits; None if it is not real.

    `point` caches the values of all subexpressions, since derivatives repeat them often.
    """

    def evaluate(f: Expression) -> Expression:
        if f.is_Rational:
            return f
        if f not in point:
            point[f] = f.evalf(60) if f.is_number else f.func(*map(evaluate, f.args))
        return point[f]

    value = evaluate(expression).evalf(50)
    return value if value.is_real else None


def broken_conditions(v: Expression) -> list[str] | None:
    """Return the `conditions` that fail at any of the sample points; None if v has no real value there."""
    points = [point for point in sample_points(24) if _value(v, point) is not None][:12]
    broken = []
    for name, terms in conditions(v).items():
        summands = [part for term in terms for part in sympy.Add.make_args(term)]
        for point in points:
            values = [value or 0 for value in (_value(part, point) for part in summands)]
            if abs(sum(values)) > _CANCELLATION_TOLERANCE * sum(map(abs, values)) + _NUMERICAL_ZERO:
                broken.append(name)
                break
    return broken if points else None


def is_derivative(v: Expression) -> bool:
    """Tell whether v is a functional derivative. It may include a constant times the Hartree potential."""
    return not sympy.expand(derivative(v, VH)).free_symbols and broken_conditions(v) == []


def completion(v: Expression) -> tuple[Expression, Expression]:
    """Return the energy density that the repair `complete` gives an exchange potential v, in two parts.

    The first is its local part. The second is still to be integrated over t from 0 to 1.
    """
    local = v.subs({S: 0, GRAD: 0})
    return 3 * RHO * local / 4, -3 * RHO * (v.xreplace({S: T * S, GRAD: T * GRAD}) - local) * sympy.log(T) / (4 * T**2)


def integrand(v: Expression, a: Expression, b: Expression) -> Expression:
    """Return t^(a − 3b − 1) v[ρ_t], the factor of the line integral's integrand that depends on t."""
    return T ** (a - 3 * b - 1) * scaled(v, T ** (a - 3 * b), T**b)


def _may_be_a_power(f: Expression) -> bool:
    """Test at one point whether f could be a power of t, which spares most formulas a slow simplification."""
    (point,) = sample_points(1)
    first, middle, last = (_value(f, point | {T: sympy.Float(t, 60)}) for t in (1, 0.5, 0.25))
    return not (first and middle and last) or bool(abs(first * last / middle**2 - 1) < _POWER_LAW_TOLERANCE)


def exponent(v: Expression, a: Expression, b: Expression) -> Expression | None:
    """Return m + a − 3b if v scales as t^m on the path, and None otherwise. The integral over t is its inverse."""
    if found := degrees(v):
        return (found[0] + 1) * (a - 3 * b) + found[1] * b
    if not _may_be_a_power(integrand(v, a, b)):
        return None
    along = sympy.powsimp(sympy.factor_terms(T * integrand(v, a, b)))
    coefficient, power = along.as_coeff_exponent(T)
    return None if coefficient.has(T) else power


def diverges(f: Expression, speed: float) -> bool:
    """Tell whether ∫₀¹ f dt diverges at t = 0, as it does if t·f fails to fall at a sample point.

    The two values compared are at t = exp(−speed·y), for the depths y = 5 and 10.
    """
    for point in sample_points(3):
        far, farther = (_value(T * f, point | {T: sympy.exp(sympy.Float(-speed * y, 60))}) for y in (5, 10))
        if far and farther and abs(farther) > _CONVERGENT_DECAY * abs(far):
            return True
    return False


def _antiderivative(f: Expression) -> Expression:
    """Return ∫₀¹ f dt, after the substitution t = u^k has made the powers of t whole."""
    k = sympy.ilcm(1, 1, *(power.exp.q for power in f.atoms(sympy.Pow) if power.base == T and power.exp.is_Rational))
    whole = sympy.powsimp(f.subs(T, T**k) * k * T ** (k - 1))
    if not whole.is_rational_function(T):
        return sympy.integrate(whole, (T, 0, 1))
    parts = sympy.Add.make_args(sympy.apart(sympy.together(whole), T))
    total = sympy.expand_mul(sum(sympy.integrate(part, (T, 0, 1)) for part in parts))
    total = sympy.expand_log(total.replace(sympy.log, lambda x: sympy.log(sympy.factor(x, deep=True))), factor=True)
    return sympy.collect(sympy.expand_mul(total), list(total.atoms(sympy.log, sympy.atan)), sympy.factor)


def _agrees(closed: Expression, f: Expression) -> bool:
    """Tell whether a closed form matches the numerical ∫₀¹ f dt at the sample points."""
    for point in sample_points(3):
        here = f.xreplace(point)
        numeric = mpmath.quad(
            lambda u, here=here: 6 * u**5 * complex(here.xreplace({T: sympy.Float(u) ** 6})), [0, 0.3, 1]
        )
        if not abs(complex(closed.xreplace(point).evalf(30)) - numeric) <= _CHECK_TOLERANCE * abs(numeric):
            return False
    return True


def closed_forms(integrands: list[Expression], deadline: Deadline) -> list[Expression | None]:
    """Return each ∫₀¹ f dt in closed form, checked against quadrature; None where SymPy finds none in time.

    Each has a process of its own, so that a hard one does not cost the others their time.
    """

    def attempt(f: Expression) -> Expression | None:
        command = [sys.executable, "-m", __name__]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        given = pickle.dumps(f)
        try:
            done = subprocess.run(command, input=given, capture_output=True, timeout=deadline.left, env=environment)
        except subprocess.TimeoutExpired:
            return None
        return None if done.returncode else pickle.loads(done.stdout)

    with ThreadPoolExecutor(3) as pool:
        return list(pool.map(attempt, integrands))


if __name__ == "__main__":
    given = pickle.load(sys.stdin.buffer)
    answer = _antiderivative(given)
    pickle.dump(answer if not answer.has(sympy.Integral) and _agrees(answer, given) else None, sys.stdout.buffer)
