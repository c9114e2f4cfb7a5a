"""A comparison in one line, which claims no more than the files have shown."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sctcodec.analysis.measurements import NOT_SHOWN, Compaction, Curve, Difference, Medium, Subgroup
from sctcodec.analysis.metrics import METRICS
from sctcodec.analysis.plan import Plan

PAPER_PAIR, RESIDUAL_PAIR = {"dct1", "dst1"}, {"dct2", "dst7"}
TIE_DB = 0.005
TIE_PERCENT = 0.05
NOTABLE_PERCENT = 0.5  # of a stored basis's cost
SMALLER, LARGER = "smaller than", "larger than"

type GainGap = Callable[..., Difference | None]  # in gain, of one record over another, perhaps without the mean


@dataclass(frozen=True)
class Ranking:
    """The curves of one pipeline, ranked."""

    pipeline: str
    metric: str
    curves: tuple[Curve, ...]
    baseline: Curve | None
    rate_gap: Callable[[Curve, Curve], Difference | None]  # in bytes, of one over another
    plugin_transforms: tuple[str, ...] = ()

    @property
    def rivals(self) -> list[tuple[Curve, Difference]]:
        """The curves that overlap the baseline's, each with its BD-rate."""
        return [(curve, difference) for curve in self.curves if (difference := curve.difference[self.metric])]

    def verdict(self) -> str:
        if self.baseline is None:
            return "the baseline could not encode the files, so there are no BD-rates"
        baseline, title = self.baseline.name, METRICS[self.metric].title
        if not self.rivals:
            return f"there is no overlap between {baseline}'s curve and another"
        (first, difference), *others = self.rivals
        rate, sure = difference.mean, _interval(difference, "%")
        if (paid := first.bd_rate[self.metric]) is not None and abs(paid - rate) >= NOTABLE_PERCENT:
            sure += f" ({paid:+z.1f}% with the stored basis)"
        if difference.doubtful:
            text = f"{NOT_SHOWN} between {first.name} and {baseline}{sure}"
        elif abs(rate) < TIE_PERCENT:
            text = f"{first.name} takes as many bytes as {baseline}{sure}"
        elif rate > 0:
            text = f"{baseline} is smallest, and {first.name} takes {rate:.1f}% more bytes{sure}"
        elif others and others[0][1].mean < 0 and (gap := self.rate_gap(first, others[0][0])) and gap.doubtful:
            text = f"{first.name} is {-rate:.1f}% under {baseline}{sure}, but {NOT_SHOWN} from {gap.against}"
        else:
            text = f"{first.name} is smallest, {-rate:.1f}% under {baseline}{sure}"
        # A rival with a worse mean may still be the surer winner, or leave the baseline's lead in doubt.
        winners = [(curve, each) for curve, each in others if _place(each) == SMALLER]
        unsure = [curve for curve, each in others if each.doubtful]
        if difference.doubtful and winners:
            curve, each = winners[0]
            text += f", but {curve.name} is {-each.mean:.1f}% under {baseline}{_interval(each, '%')}"
        elif _place(difference) == LARGER and unsure:
            text += f", but {NOT_SHOWN} between {unsure[0].name} and {baseline}"
        asides = [
            next((f" ({curve.name}: {_briefly(each)})" for curve, each in others if wanted(curve)), "")
            for wanted in (lambda curve: curve.name in self.plugin_transforms, lambda curve: curve.peer)
            if not wanted(first)
        ]
        return f"at equal {title} {text}{''.join(asides)}"


def _briefly(difference: Difference) -> str:
    return NOT_SHOWN if difference.doubtful else f"{difference.mean:+z.1f}%"


def make_verdict(
    plan: Plan,
    transforms: Sequence[Compaction],
    subgroups: Sequence[Subgroup],
    ranking: Ranking | None,
    gain_gap: GainGap,
) -> str:
    """One clause each on compaction, real bytes and the search for Γ. The records come ranked."""
    clauses = _compaction(transforms, plan, gain_gap)
    if clauses and plan.residual:
        clauses[0] = f"on residuals {clauses[0]}"
    if ranking and len(ranking.curves) > 1:
        clauses.append(f"in the {ranking.pipeline} pipeline " * (ranking.pipeline != "full") + ranking.verdict())
    if subgroups:
        clauses.append(_best_group(subgroups, gain_gap))
    opening = f"with blocks of {plan.block_size}, " * plan.swept
    return opening + "; ".join(clauses or ["no transform could be compared"]) + "."


def _compaction(transforms: Sequence[Compaction], plan: Plan, gain_gap: GainGap) -> list[str]:
    bound = next((record for record in transforms if record.bound), None)
    rivals = [record for record in transforms if not record.bound]
    if not rivals:
        return [f"the KLT gains {bound.coding_gain_db:z.2f} dB"] if bound else []
    # A longer block gains by its length alone, so it cannot take the title from those at the length asked for.
    best, *behind = [record for record in rivals if record.block_size == plan.block_size] or rivals
    from_plugin = next((record.name for record in rivals if record.name in plan.plugin_transforms), None)
    wanted = {from_plugin, plan.reference} if from_plugin else RESIDUAL_PAIR if plan.residual else PAPER_PAIR
    pair = [record for record in rivals if record.name in wanted]
    contrasted = pair if len(pair) == 2 else rivals[:2]
    unsure = bool(behind and (gap := gain_gap(best, behind[0])) and gap.doubtful)
    at_length = f" at length {best.block_size}" * (best is not rivals[0])
    claim = f"compacts best{at_length}, with" if len(rivals) > 1 and not unsure else "gains"
    clauses = [f"{best.name} {claim} {best.coding_gain_db:z.2f} dB{_from_bound(best, bound)}"]
    if behind and [best, behind[0]] != contrasted and (gap := gain_gap(best, behind[0])) and gap.low is not None:
        clauses.append(_head_to_head(best, behind[0], gain_gap, plan.residual))
    if len(rivals) > 1:
        clauses.append(_head_to_head(contrasted[0], contrasted[1], gain_gap, plan.residual))
    return clauses


def _from_bound(best: Compaction, bound: Compaction | None) -> str:
    if bound is None or best.block_size != bound.block_size or bound.notes:  # a loose bound says nothing
        return ""
    gap = bound.coding_gain_db - best.coding_gain_db
    return (
        ", as much as the KLT" if abs(gap) < TIE_DB else f", {abs(gap):.2f} dB {'under' if gap > 0 else 'over'} the KLT"
    )


def _head_to_head(first: Compaction, second: Compaction, gain_gap: GainGap, residual: bool) -> str:
    names = [
        record.name if first.block_size == second.block_size else f"{record.name} (length {record.block_size})"
        for record in (first, second)
    ]
    if (plain := gain_gap(first, second)) is None:
        return f"{names[0]} and {names[1]} were measured on different files"
    if plain.doubtful:
        return f"{NOT_SHOWN} in gain between {names[0]} and {names[1]}{_interval(plain, ' dB')}"
    if abs(plain.mean) < TIE_DB:
        return f"{names[0]} and {names[1]} are level"
    text = f"{names[0]} leads {names[1]} by {plain.mean:.2f} dB{_interval(plain, ' dB')}"
    rest = None if residual else gain_gap(first, second, True)  # no codec takes the mean out of a residual
    if rest is None or abs(rest.mean - plain.mean) < TIE_DB:
        return text
    if rest.doubtful:
        return f"{text}, but is not shown to without the block mean"
    return f"{text}, {'and by' if rest.mean >= 0 else 'but trails by'} {abs(rest.mean):.2f} dB without the block mean"


def _best_group(subgroups: Sequence[Subgroup], gain_gap: GainGap) -> str:
    best = subgroups[0]
    known = f" (the {best.known_as})" if best.known_as else ""
    text = f"the best Γ is {best.name}{known}, with {best.coding_gain_db:.2f} dB"
    if len(subgroups) > 1 and (gap := gain_gap(best, subgroups[1])) and gap.doubtful:
        return f"{text}, though {NOT_SHOWN} from {gap.against}"
    return text


def _interval(difference: Difference, unit: str) -> str:
    if difference.low is None:
        return ""
    interval = f"{difference.low:+z.2f} to {difference.high:+z.2f}{unit}"
    return f" (95% interval {interval}, won {difference.won} of {difference.files} files)"


def disagreement(first: Ranking, second: Ranking) -> str | None:
    """Where the pipelines place a transform differently against the baseline, or have different winners."""
    if first.baseline is None:
        return None
    places = [{curve.name: _place(each) for curve, each in s.rivals if not curve.peer} for s in (first, second)]
    clauses = [
        f"{name} is {place} {first.baseline.name} in the {first.pipeline} pipeline, "
        f"but {places[1][name]} it in the {second.pipeline} one"
        for name, place in places[0].items()
        if places[1].get(name, place) != place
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


def caveat(medium: Medium, files: int) -> str:
    if medium == "model":
        return ""
    if files == 1:
        return "One file gives no interval: it cannot show that a difference holds for other files."
    return "Intervals are Student's t on the files' paired differences; they speak for files like these."
