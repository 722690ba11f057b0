"""Beyond the paper: the duality gap as we measure it, and how its algorithms converge."""

import numpy as np
from matplotlib.axes import Axes

from ...formulations.problems.catalogue import make_problem
from ...formulations.results.convergence import by_iteration
from ...network.display.plotting import COLOURS, FLOOR_PERCENT, panels, plain_ticks
from ...network.scenario import without_gap
from ...network.support.arrays import Floats
from ..reporting.exhibits import Exhibit
from ..rows import certified
from .bench import Bench, thinned_to_about
from .measurements import duality_gap
from .tone_sharing import SAMPLE_TONES


def duality_gaps(bench: Bench) -> Exhibit:
    scenario = bench.scenario
    fewest = 2 * max(map(len, scenario.groups))
    steps = [2**e for e in range(12, -1, -2) if e == 0 or scenario.shape[0] / 2**e > fewest - 1]
    rows = []
    figure, axes = panels(4, 2.9, sharey=True)
    for index, (panel, number) in enumerate(zip(axes, (34, 40, 48, 61), strict=True)):
        bench.progress(f"problem {number}", index / 4)
        points = []
        for step in steps[:: -2 if bench.quick else -1][::-1]:
            if gap := duality_gap(bench, number, step):
                points.append([len(scenario.frequencies_hz[::step]), 100 * gap.low, 100 * gap.high])
        rows += [[number, *point] for point in points]
        _draw_both_ends(panel, *np.reshape(points, (-1, 3)).T)
        panel.set_title(f"Problem {number}")
    axes[0].set_ylabel("Duality gap (% of the bound)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    caption = (
        "The same binder on fewer tones. Validation recomputes both ends: the upper from the dual "
        "and an allocation, the lower from a point of the relaxation and a tree of splits on the "
        "lines' tone counts. A lower end is drawn where it is above zero."
    )
    header = ["problem", "tones", "at_least_percent", "at_most_percent"]
    title = "Duality gap: against the number of tones"
    return Exhibit("duality-gap", title, caption, header, rows, figure)


def _draw_both_ends(panel: Axes, tones: Floats, low: Floats, high: Floats) -> None:
    panel.fill_between(tones, *np.maximum([low, high], FLOOR_PERCENT), color="#dddddd")
    panel.plot(tones, np.maximum(high, FLOOR_PERCENT), "v-", fillstyle="none", label="At most")
    panel.plot(tones[low > 0], low[low > 0], "^", markersize=3, label="At least")
    panel.set(xscale="log", yscale="log", xlabel="Tones")
    plain_ticks(panel.xaxis)
    plain_ticks(panel.yaxis)


def convergence(bench: Bench) -> Exhibit:
    sample = thinned_to_about(bench.scenario, SAMPLE_TONES // 4 if bench.quick else SAMPLE_TONES)
    convex = make_problem(without_gap(sample), 18)
    problems = {2: convex, 3: bench.problem(34), 4: bench.problem(40), 5: bench.problem(48)}
    figure, axes = panels(2, sharey=True)
    rows = []
    for index, (algorithm, problem) in enumerate(problems.items()):
        bench.progress(f"Algorithm {algorithm}", index / len(problems))
        bound_mbps = certified(bench.solve(problem)).bound_mbps or np.inf
        for panel, rule in zip(axes, ("adaptive", "printed"), strict=True):
            iterations = 50 if bench.quick else 100 if algorithm == 2 else 300
            result = bench.solve(problem, "paper", step_rule=rule, gap=0, iterations=iterations)
            gaps = 100 * (1 - by_iteration(result.history, "best_mbps") / bound_mbps)
            panel.plot(
                range(1, len(gaps) + 1),
                np.maximum(gaps, FLOOR_PERCENT),
                color=COLOURS[index],
                linestyle=("-", "--", "-.", ":")[index],
                label=f"Algorithm {algorithm}" + ", in one order" * (algorithm == 2),
            )
            rows += [[algorithm, rule, *point] for point in enumerate(gaps.tolist(), start=1)]
    for panel, title in zip(axes, ("Our adaptive step", "The printed constant step"), strict=True):
        panel.set(title=title, xlabel="Iteration", yscale="log")
        plain_ticks(panel.yaxis)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    axes[0].set_ylabel("Best iterate below the bound (%)")
    caption = (
        "The paper gives no step size; the printed rule runs at p2mp's default. Algorithm 2 runs "
        f"on {convex.scenario.shape[0]} tones at a gap of 0 dB. Its iterates have one decoding "
        "order each, so they stay below what time sharing then makes of them."
    )
    header = ["algorithm", "step_rule", "iteration", "below_bound_percent"]
    title = "Convergence: of Algorithms 2 to 5"
    return Exhibit("convergence", title, caption, header, rows, figure)
