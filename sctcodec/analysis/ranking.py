"""Who wins in real bytes in one pipeline, and whether two pipelines agree."""

from collections.abc import Callable
from dataclasses import dataclass

from sctcodec.analysis.measurements import Curve, Difference
from sctcodec.analysis.metrics import METRICS

TIE_PERCENT = 0.05
FEWEST_FILES = 5  # with fewer, even a win on every file comes by chance more often than once in 20
MOST_NAME_WORDS = 3  # so that a verdict's first sentence keeps to 30
SMALLER, LARGER = "smaller than", "larger than"


def brief(name: str) -> str:
    words = name.split()
    return name if len(words) <= MOST_NAME_WORDS else f"{' '.join(words[:MOST_NAME_WORDS])}…"


@dataclass(frozen=True)
class Lead:
    """By how much the winner is ahead of a rival, and on how many files."""

    winner: str
    rival: str
    difference: Difference  # of either from the other
    won: int
    tied: bool


@dataclass(frozen=True)
class Ranking:
    """The curves of one pipeline, ranked."""

    pipeline: str
    metric: str
    curves: tuple[Curve, ...]
    baseline: Curve | None
    rate_gap: Callable[[Curve, Curve], Difference | None]  # in bytes, of one over another

    @property
    def rivals(self) -> list[tuple[Curve, Difference]]:
        """The curves that overlap the baseline's, each with its BD-rate."""
        return [(curve, difference) for curve in self.curves if (difference := curve.difference[self.metric])]

    @property
    def finalists(self) -> tuple[Curve, Curve] | None:
        """The baseline and its best rival, the winner first. Their difference is the one that a table gives."""
        if self.baseline is None or not self.rivals:
            return None
        first, difference = self.rivals[0]
        return (first, self.baseline) if difference.mean < 0 else (self.baseline, first)

    @property
    def lead(self) -> Lead | None:
        if self.finalists is None:
            return None
        (winner, rival), difference = self.finalists, self.rivals[0][1]
        won = difference.lost if winner is self.baseline else difference.won
        return Lead(brief(winner.name), brief(rival.name), difference, won, abs(difference.mean) < TIE_PERCENT)

    def outcome(self, subject: str) -> str:
        """Who wins on `subject` and by how much, as a sentence without its full stop."""
        if self.baseline is None:
            return "the baseline could not encode the files, so their sizes cannot be compared"
        if (lead := self.lead) is None:
            return f"no other codec reaches the same qualities as {self.baseline.name}, so sizes cannot be compared"
        rate, quality = lead.difference.mean, f"at equal {brief(METRICS[self.metric].title)}"
        if lead.tied:
            return f"{lead.winner} and {lead.rival} tie for the fewest bytes on {subject}, {quality}"
        margin = f"{-rate:.1f}% fewer than {lead.rival}" if rate < 0 else f"{lead.rival} needs {rate:.1f}% more"
        return f"{lead.winner} codes {subject} in the fewest bytes: {margin} {quality}"

    def verdict(self, subject: str) -> str:
        lead = self.lead
        unsure = lead and not lead.tied and lead.difference.doubtful and lead.difference.files >= FEWEST_FILES
        return f"{self.outcome(subject)}{', which could be chance' if unsure else ''}."


def disagreement(first: Ranking, second: Ranking) -> str | None:
    """Where the pipelines place a transform differently against the baseline, or have different winners."""
    if first.baseline is None:
        return None
    places = [{curve.name: _place(each) for curve, each in s.rivals if not curve.peer} for s in (first, second)]
    places = [{name: place for name, place in own.items() if all(name in each for each in places)} for own in places]
    clauses = [
        f"{name} is {place} {first.baseline.name} in the {first.pipeline} pipeline, "
        f"but {places[1][name]} it in the {second.pipeline} one"
        for name, place in places[0].items()
        if places[1][name] != place
    ]
    winners = [next((name for name, place in each.items() if place == SMALLER), None) for each in places]
    if not clauses and all(winners) and winners[0] != winners[1]:
        clauses = [
            f"{winners[0]} leads in the {first.pipeline} pipeline, but {winners[1]} in the {second.pipeline} one"
        ]
    return f"The pipelines disagree: {'; '.join(clauses)}." if clauses else None


def _place(difference: Difference) -> str:
    if difference.doubtful or abs(difference.mean) < TIE_PERCENT:
        return "not shown to differ from"
    return SMALLER if difference.mean < 0 else LARGER
