"""Results and reports as text. Every number shown is the recomputed one."""

from collections.abc import Callable

from ..formulations import Problem, Result
from ..formulations.allocation import tones_held
from ..formulations.base import objective_of
from ..formulations.results.summaries import headline, status_text
from ..formulations.robust import channel_names
from ..network import InputError, Scenario
from ..network.scenario import thinning_note
from ..network.support.arrays import Floats
from ..validation.referee.checks import CHANNEL, Check
from ..validation.report import Report, findings, rate_text, verdict_text
from .tables import show_table
from .terminal import show


def show_headline(scenario: Scenario) -> None:
    show(headline(scenario), "bold")
    _show_thinning(scenario.tone_step)


def _show_thinning(tone_step: int) -> None:
    if note := thinning_note(tone_step):
        show(note, "yellow")


def show_result(result: Result, report: Report) -> None:
    problem, scenario = result.problem, result.problem.scenario
    show_headline(scenario)
    status = status_text(result) + ", with parts not checked" * bool(report.not_checked)
    show(f"Problem {problem.label}, {result.method}: {status}, in {result.seconds:.2f} s")
    if result.found_by not in (None, result.method):
        show(f"The allocation was found by {result.found_by}.")
    if problem.all_variants:
        show(f"Variants: {', '.join(variant.name for variant in problem.all_variants)}")
    keys = scenario.settings.variants
    if keys and keys.decoding_order and problem.vectoring != "gdfe":
        show("variants.decoding_order is only for the vectoring gdfe, and has no effect here.")
    if result.message:
        show(result.message)
    if report.rates_mbps is not None and result.power_mw is not None:
        columns = {
            "Line": scenario.lines,
            "Group": scenario.group_of_line,
            "Tones": tones_held(problem, result.active, result.power_mw),
            "Mbit/s": map(rate_text, report.rates_mbps),
        }
        if report.vectored_rates_mbps is not None:
            columns["With vectoring"] = map(rate_text, report.vectored_rates_mbps)
        show_table("", list(columns), [zip(*columns.values(), strict=True)])
    if report.channel_rates_mbps is not None:
        _show_channels(problem, report.channel_rates_mbps)
    if result.decoding_orders is not None and result.time_shares is not None:
        orders = zip(result.time_shares, result.decoding_orders.tolist(), strict=True)
        rows = [
            [f"{share:.3g}", ", ".join(scenario.lines[n] for n in order)]
            for share, order in sorted(orders, reverse=True)
        ]
        show_table("", ["Time share", "Decoding order, first to last"], [rows])
    _show_findings(report, f" {objective_of(problem).unit}" * (not result.edited))


def _show_channels(problem: Problem, rates_mbps: Floats) -> None:
    headings = ["Line", *(f"Channel {number}" for number in range(len(rates_mbps)))]
    rates = zip(problem.scenario.lines, rates_mbps.T, strict=True)
    rows = [[line, *map(rate_text, own)] for line, own in rates]
    show_table("Mbit/s on each channel. A line's rate is the least of these.", headings, [rows])
    show()
    for number, name in enumerate(channel_names(problem)):
        show(f"Channel {number} is {name}.")


def show_explanation(result: Result, write: Callable[[str], None]) -> None:
    try:
        text = repr(result.explain())
    except InputError as error:
        text = f"Nothing to explain: {str(error).partition(': ')[2]}"
    for line in ["", *text.splitlines()]:
        write(line)


def show_report(report: Report) -> None:
    sections = [
        [[check.name, _verdict(check), check.detail] for check in checks]
        for checks in (report.constraints, report.claims)
    ]
    show_table("", ["Check", "Verdict", "Detail"], sections)
    show()
    for label, text in report.statement.items():
        show(f"{label:<17}{text}")
    _show_findings(report)
    _show_thinning(report.tone_step)
    colour = "green" if report.confirmed else "red" if report.failures else "yellow"
    show(verdict_text(report), f"bold {colour}")


def _verdict(check: Check) -> str:
    if not check.passed:
        return "differs" if check.name == CHANNEL else "FAILED"
    return "ok" if check.checked else "not checked"


def _show_findings(report: Report, unit: str = "") -> None:
    """`unit` is that of an objective which is no rate, if it is known."""
    show()
    for check in report.failures:
        if check.name != CHANNEL:
            show(f"Check failed: {check.name}: {check.detail}.", "bold red")
    for label, text in findings(report, unit).items():
        show(f"{label:<17}{text}")
