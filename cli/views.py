"""Results and reports as text. Every number shown is the recomputed one."""

from collections.abc import Callable

from ..formulations import Problem, Result
from ..formulations.allocation import tones_held
from ..formulations.base import objective_of
from ..formulations.results.summaries import headline, run_facts, title
from ..formulations.robust import channel_names
from ..network import InputError, Scenario
from ..network.display.summary import Summary
from ..network.scenario import thinning_note
from ..network.support.arrays import Floats
from ..validation.referee.checks import CHANNEL, Check
from ..validation.report import FAILED, Report, rate_text, summary_of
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
    show(title(result))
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
    unit = f" {objective_of(problem).unit}" * (not result.edited)
    checked = summary_of(report, unit, states_problem=False)
    _show_facts(checked._replace(facts=[*run_facts(result), *checked.facts]))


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
    _show_facts(summary := summary_of(report))
    _show_thinning(report.tone_step)
    colour = "green" if report.confirmed else "red" if report.failures else "yellow"
    show(summary.title, f"bold {colour}")


def _verdict(check: Check) -> str:
    if not check.passed:
        return "differs" if check.name == CHANNEL else "FAILED"
    return "ok" if check.checked else "not checked"


def _show_facts(summary: Summary) -> None:
    show()
    for fact, line in zip(summary.facts, summary.lines(), strict=True):
        show(line, "bold red" if fact.label == FAILED else None)
