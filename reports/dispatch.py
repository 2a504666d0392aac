"""The 118-bus case's dispatch within its generators' limits, found by a flow."""

from pathlib import Path

from lqsp import flows, io, reporting

program = io.read_case("case118").dispatch()
report = reporting.solution_report(program, flows.solve(program), flows.reference_solution(program))
reporting.write_report(report, Path(__file__).with_suffix(".md"), data=False)
