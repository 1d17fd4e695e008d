"""The rows of the result, and their Markdown."""

import operator
from dataclasses import dataclass
from statistics import median

_HEADINGS = ("Measure", "Figure", "Reference", "Ratio", "Target", "Result")
_RELATIONS = {"≤": operator.le, "≥": operator.ge}


def seconds(value):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= 0.9995 * size or unit == "µs":
            return f"{value / size:.3g} {unit}"


def size(value):
    for unit, amount in (("MiB", 1 << 20), ("KiB", 1 << 10)):
        if abs(value) >= 10 * amount:
            return f"{value / amount:,.0f} {unit}"
    return f"{value:,.0f} B"


def rate(value):
    return f"{value:,.0f}/s"


def verdict(met):
    return "met" if met else "**missed**"


@dataclass
class Row:
    measure: str
    figure: str
    reference: str = ""
    ratio: str = ""
    target: str = ""
    result: str = ""

    def __str__(self):
        cells = (" ".join(cell.replace("|", "\\|").split()) for cell in vars(self).values())
        return f"| {' | '.join(cells)} |"


def _judged(row, ratio, target):
    row.ratio = f"{ratio:.2f}"
    if target:
        relation, bound = target
        row.target = f"{relation} {bound:.3g}"
        row.result = verdict(_RELATIONS[relation](ratio, bound))
    return row


def longest_silence(peer, silence):
    return Row(f"Longest silence towards {peer}", seconds(silence), "keepalive: 1 s",
               f"{silence:.2f}", "≤ 1.1", verdict(silence <= 1.1))


def paired(measure, name, pairs, target=None, unit=seconds):
    """For (figure, reference) pairs that were timed in alternation: the median of their ratios.

    A target is like ("≤", 2).
    """
    ratios = sorted(figure / reference for figure, reference in pairs)
    figure, reference = map(median, zip(*pairs))
    row = _judged(Row(measure, unit(figure), f"{name}: {unit(reference)}"), median(ratios), target)
    if len(ratios) > 1:
        row.ratio += f" ({ratios[0]:.2f} to {ratios[-1]:.2f})"
    return row


def limit(measure, figure, bound, unit=seconds, reference=""):
    return Row(measure, unit(figure), reference, "", f"≤ {unit(bound)}", verdict(figure <= bound))


def markdown(rows):
    return "\n".join([str(Row(*_HEADINGS)), "|---" * len(_HEADINGS) + "|", *map(str, rows)])
