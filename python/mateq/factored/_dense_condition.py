"""The condition for a dense A: that of the dense solvers, with a factor in the place of Q."""

from dataclasses import replace

from mateq._matrices import FrozenMapping, ldexp, normalized, shifted
from mateq.analysis._condition import Condition, condition
from mateq.analysis._model import Point
from mateq.analysis._sensitivity import Sensitivity
from mateq.factored._dense_model import dense_model
from mateq.factored._form import Form


def dense_condition(form: Form) -> Condition:
    """For the coefficients as the user named them."""
    # W / 2^e and B 2^e give X / 4^e, which fits in double precision even if X does not.
    W, e = normalized(form.W)
    model = dense_model(replace(form, W=W, B=None if form.B is None else shifted(form.B, e)))
    solved = model.solution()
    found = condition(Sensitivity(model, Point(solved, solved.X())), "fro", "estimate")
    powers = {"B": e} if form.B is None else {"B": 3 * e, "C": e}
    absolute = {name: ldexp(K, powers.get(name, 2 * e)) for name, K in found.absolute.items()}
    return replace(found, absolute=FrozenMapping(absolute))
