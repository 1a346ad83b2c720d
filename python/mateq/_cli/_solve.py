"""`mateq solve`."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from functools import partial
from inspect import signature
from pathlib import Path

from mateq import InputError, Solution
from mateq._cli import _factored
from mateq._cli._check import CheckReport
from mateq._cli._inputs import add_inputs, load_matrix
from mateq._cli._kinds import KINDS
from mateq._cli._options import SOLVE_KEYWORDS, add_solve_options, given_options
from mateq._cli._origin import read_shaped
from mateq._cli._plot import add_plot_option, check_plot, plot_entrywise, plot_solution
from mateq._cli._problem import Problem, load_problem
from mateq._cli._report import Report
from mateq._cli._select import parse_selection
from mateq._cli._signatures import INTEGER_OPTIONS
from mateq._cli._uncertainty import uncertainty_and_inputs
from mateq._files import ENDINGS, check_destination, write_matrices

SUMMARY = "solve an equation whose matrices are in files"


def configure(parser: ArgumentParser) -> None:
    """Adds the arguments of the command."""
    add_inputs(
        parser,
        KINDS,
        "equation",
        "of which only A, B, C and E are used. Lyapunov takes Q=BB'; Riccati takes Q=C'C and R=I",
    )
    add = parser.add_argument
    add("--output", metavar="FILE", type=Path, help=f"save X as {', '.join(ENDINGS)}")
    add(
        "--check",
        metavar="FILE[:VARIABLE]",
        help="assess an X from another program, from the variable X or the file's only one",
    )
    add_plot_option(parser)
    add("--json", action="store_true", help="print the report as one JSON object")
    add_solve_options(parser, "the equation and its solution")
    _factored.add_options(parser)
    parser.set_defaults(run=run)


def run(arguments: Namespace) -> str:
    """Solves or assesses, saves X and the plot, and returns the report."""
    if arguments.factored:
        return _factored.run(arguments)
    _factored.refuse_options(arguments)
    kind, output, plot, check = arguments.kind, arguments.output, arguments.plot, arguments.check
    if check is not None and (clashes := given_options(arguments, "output", "method", "start")):
        raise InputError(f"--{next(iter(clashes))} does not go with --check, which computes no X")
    has_model = arguments.model is not None
    stated, inputs = uncertainty_and_inputs(arguments.uncertainty, arguments.inputs, has_model)
    integers = given_options(arguments, *INTEGER_OPTIONS)
    problem = load_problem(kind, inputs, arguments.model, integers)
    stated = stated.fitted(problem.equation.coefficients)
    work, files = _prepare(arguments, problem)
    files += stated.files.values()
    if output is not None:
        check_destination(output, files)
    if plot is not None:
        check_plot(plot, files)
    solution = work()
    if check is None:
        report = Report(kind, solution, problem.origin, output, stated, plot)
    else:
        report = CheckReport(kind, solution, problem, check, stated, plot)
    text = report.as_json() if arguments.json else report.as_text()
    if output is not None:
        write_matrices(output, report.matrices())
    if plot is not None and stated.widths:
        plot_entrywise(plot, solution, stated.widths)
    elif plot is not None:
        plot_solution(plot, solution, stated.sizes)
    return text


def _prepare(arguments: Namespace, problem: Problem) -> tuple[Callable[[], Solution], list[Path]]:
    """The call that gives the solution, and all the files that were read."""
    is_check = arguments.check is not None
    method: Callable[..., Solution] = (
        problem.equation.assess if is_check else problem.equation.solve
    )
    options = given_options(arguments, *SOLVE_KEYWORDS)
    for name in options:
        if name not in signature(method).parameters:
            raise InputError(
                f"--{name} does not apply to {arguments.kind}{' with --check' * is_check}"
            )
    if "select" in options:
        options["select"] = parse_selection(options["select"])
    files = list(problem.files)
    for option, text in given_options(arguments, "start", "check").items():
        variable, path = load_matrix("X", text, f"--{option} ")
        options["X" if is_check else "start"] = read_shaped("X", variable, problem.equation._shape)
        files.append(path)
    return partial(method, **options), files
