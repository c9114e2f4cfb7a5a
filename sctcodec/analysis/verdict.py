"""A comparison in plain sentences: which is best, DCT against DST, why, and how sure. Every claim follows a figure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath

from sctcodec.analysis.compaction.matrices import overlaps
from sctcodec.analysis.inputs import Model, Signal
from sctcodec.analysis.measurements import Compaction, Curve, Difference, Subgroup
from sctcodec.analysis.plan import Plan
from sctcodec.analysis.ranking import FEWEST_FILES, TIE_PERCENT, Lead, Ranking, brief
from sctcodec.analysis.textbook import ODD_ENDS, dct_and_dst

TIE_DB = 0.005
NOTABLE_PERCENT = 0.5  # of a stored basis's cost
COUNTS = {1: "One file is", 2: "Two files are", 3: "Three files are", 4: "Four files are"}

OVERLAP = "its blocks overlap and fade into each other, so their borders make no jumps"
MIRRORS = (
    "it mirrors each block at its ends without a jump, "
    "while the DST flips the sign there, and jumps spread energy over many coefficients"
)
PACKS = "it packs more of each block's energy into a few coefficients, and the others then cost few bits"


def subject(first: Signal, name: str, files: int) -> str:
    """What was measured, in a few words. `name` is the first file's."""
    if first.model:
        return f"the AR(1) model (ρ = {first.model.rho:g})" if first.model.given is None else "the given covariance"
    kind, name = "image" if first.medium == "image" else "sound", PurePath(name).name
    if files > 1:
        return f"these {files} {kind}s"
    return name if name == brief(name) and not name.startswith("array ") else f"this {kind}"


@dataclass(frozen=True)
class Verdict:
    """The records come ranked. `gain_gap` gives the paired difference in gain of one over another."""

    plan: Plan
    subject: str
    files: int
    model: Model | None
    transforms: Sequence[Compaction]
    subgroups: Sequence[Subgroup]
    ranking: Ranking | None
    gain_gap: Callable[..., Difference | None]

    def sentences(self) -> tuple[str, ...]:
        places = [f"blocks of {self.plan.block_size}"] * self.plan.swept
        if self.ranking and self._in_bytes and self.ranking.pipeline != "full":
            places.insert(0, f"the {self.ranking.pipeline} pipeline")
        opening = f"In {' and '.join(places)}, " * bool(places)
        said = [opening + self._best(), self._dct_against_dst(), self._why(), self.how_sure(), *self._asides()]
        return tuple(f"{sentence}." for sentence in said if sentence)

    @cached_property
    def _contenders(self) -> list[Compaction]:
        """A longer block gains by its length alone, so it cannot take the title from those at the length asked for."""
        records = [record for record in self.transforms if not record.bound]
        own = [record for record in records if record.block_size == self.plan.block_size]
        if len(own) == 1:  # it is set against the best of the others
            return [*own, *(record for record in records if record not in own)]
        return own or records

    def _record(self, name: str) -> Compaction | None:
        return next((record for record in self.transforms if record.name == name and not record.bound), None)

    def _curve(self, name: str) -> Curve | None:
        curves = self.ranking.curves if self.ranking else ()
        return next((curve for curve in curves if curve.name == name and not curve.peer), None)

    def _lead_in_gain(self, first: Compaction, second: Compaction, names: Sequence[str] = ()) -> Lead | None:
        if (gap := self.gain_gap(first, second)) is None:
            return None
        names = names or [brief(first.name), brief(second.name)]
        winner, rival = names if gap.mean >= 0 else names[::-1]
        return Lead(winner, rival, gap, gap.won if gap.mean >= 0 else gap.lost, abs(gap.mean) < TIE_DB)

    @cached_property
    def _in_gain(self) -> Lead | None:
        return self._lead_in_gain(self._contenders[0], self._contenders[1]) if len(self._contenders) > 1 else None

    @cached_property
    def _in_bytes(self) -> Lead | None:
        return self.ranking.lead if self.ranking else None

    @cached_property
    def _finalists(self) -> Sequence[Compaction | Curve]:
        """The winner, and what the first sentence sets it against."""
        return (self.ranking and self.ranking.finalists) or self._contenders[:2]

    @cached_property
    def _pair(self) -> list[Compaction]:
        """The DCT and the DST, if both took part."""
        names = dct_and_dst(self.plan.transforms, (each.name for each in self._contenders), self.plan.residual)
        return [record for name in names or () if (record := self._record(name))]

    @cached_property
    def _in_pair(self) -> Lead | None:
        return self._lead_in_gain(self._pair[0], self._pair[1], ("DCT", "DST")) if self._pair else None

    def _best(self) -> str:
        if self.ranking and self._in_bytes:
            return self.ranking.outcome(self.subject)
        on = "the residuals of " * self.plan.residual + self.subject
        bound = next((record for record in self.transforms if record.bound), None)
        if not self._contenders:
            if bound is None:
                return f"Nothing could be compared on {on}"
            return f"Only the KLT could be measured on {on}: its coding gain is {bound.coding_gain_db:z.2f} dB"
        best, lead = self._contenders[0], self._in_gain
        name, gain = brief(best.name), f"{best.coding_gain_db:z.2f} dB"
        if lead is None:
            return f"{name} has a coding gain of {gain} on {on}{_beside_the_klt(best, bound)}"
        if best.block_size != self._contenders[1].block_size:
            other = self._contenders[1]
            lengths = f"at length {best.block_size}, and {brief(other.name)} {other.coding_gain_db:z.2f}"
            return f"{name} gains {gain} on {on} {lengths} at {other.block_size}"
        if lead.tied:
            tied = sum(best.coding_gain_db - each.coding_gain_db < TIE_DB for each in self._contenders)
            names = f"{name} and {brief(self._contenders[1].name) if tied <= 2 else f'{tied - 1} others'}"
            return f"{names} tie for the best coding gain on {on}, with {gain}"
        return f"{lead.winner} has the best coding gain on {on}, {abs(lead.difference.mean):.2f} dB above {lead.rival}"

    def _dct_against_dst(self) -> str:
        if (lead := self._in_pair) is None:
            return ""
        names = {kind: record.name for kind, record in zip(("DCT", "DST"), self._pair, strict=True)}
        first, second = (f"{kind} ({names[kind]})" for kind in (lead.winner, lead.rival))
        text = f"The {first} leads the {second} by {abs(lead.difference.mean):.2f} dB of coding gain"
        if lead.tied:
            text = f"The {first} and the {second} have the same coding gain"
        winner, rival = self._curve(names[lead.winner]), self._curve(names[lead.rival])
        if self.ranking and winner and rival and (gap := self.ranking.rate_gap(rival, winner)):
            text += f", {'and' if gap.mean > 0 else 'but'} the {lead.rival} needs {_bytes(gap.mean)}"
        return text

    def _why(self) -> str:
        if not self._finalists:
            return ""
        winner, lead, pair = self._finalists[0], self._in_bytes or self._in_gain, self._in_pair
        if len({each.block_size for each in self._finalists if isinstance(each, Compaction)}) > 1:
            return "That is no fair contest, because longer blocks gain more by their length alone"
        reasons = []
        if lead and not lead.tied and (reason := self._advantage()):
            reasons.append(f"{brief(winner.name)} wins because {reason}")
        if pair and not pair.tied:
            reasons.append(f"{'the' if reasons else 'The'} {pair.winner} leads because {self._edge()}")
        if reasons:
            return "; ".join(reasons)
        if lead is None:
            lapped = self._is_lapped(winner.name)
            return f"It gains by packing each block's energy into a few coefficients{f'; {OVERLAP}' * lapped}"
        if lead.tied:
            return "They tie because neither packs a block's energy into fewer coefficients than the other"
        return f"{lead.winner} wins because {PACKS}"

    def _is_lapped(self, name: str) -> bool:
        return any(overlaps(each) for each in self.plan.transforms if each.name == name)

    def _advantage(self) -> str:
        """What sets the winner apart from its rival, other than a better choice of functions."""
        if any(isinstance(each, Curve) and each.peer for each in self._finalists):
            return "of all the tools of its codec, not its transform alone"
        winner, rival = self._finalists
        own, other = self._record(winner.name), self._record(rival.name)
        if own is None:
            return "it is fitted to each file" * any(
                each.bound and each.name == winner.name for each in self.transforms
            )
        if self._is_lapped(winner.name) and not self._is_lapped(rival.name):
            return OVERLAP
        if own.shares and not (other and other.shares):
            return "it picks the best of its transforms for each block"
        if other and other.coding_gain_db > own.coding_gain_db - TIE_DB and not self.plan.residual:
            return "it suits this codec better, not by coding gain, which supposes fixed blocks and a high rate"
        return ""

    def _edge(self) -> str:
        """Why the better of the DCT and the DST is so."""
        assert self._in_pair is not None
        cosine, sine = (record.name for record in self._pair)
        alternates = self.model is not None and self.model.given is None and self.model.rho < 0
        if self._in_pair.winner == "DCT":
            return MIRRORS if ODD_ENDS.get(cosine, 2) < ODD_ENDS.get(sine, 0) and not alternates else PACKS
        if self.plan.residual:
            return "what prediction leaves starts near zero and grows, as a sine does"
        if alternates and sine == "dst2":
            return "neighbouring samples tend to have opposite signs, which suits a mirror that flips the sign"
        if cosine == "even":
            return "even is not quite orthogonal, which costs more here than its smooth mirror saves"
        if cosine == "dct1":
            return "dct1 scales a block's two end samples, which makes jumps, unlike the DCT named even"
        return PACKS

    def how_sure(self) -> str:
        if self.model:
            return "These gains are exact for the model; real files can differ"
        if self.files < FEWEST_FILES:
            return f"{COUNTS[self.files]} too few to generalise"
        lead, pair = self._in_bytes or self._in_gain, self._in_pair
        clauses = [_chance(lead)] if lead else []
        clauses += self._runners_up(self.ranking) if self.ranking and self._in_bytes else []
        if pair and {each.name for each in self._finalists} != {each.name for each in self._pair}:
            clauses.append(_chance(pair, "the "))
        return f"Judging by {self.files} files, {'; '.join(clauses) or 'others like them should give about the same'}"

    @staticmethod
    def _runners_up(ranking: Ranking) -> list[str]:
        """A rival with a worse mean may still be the surer winner, or leave the winner's lead in doubt."""
        (first, lead), *others = ranking.rivals
        if lead.doubtful:
            surer = [(curve, each) for curve, each in others if each.mean < -TIE_PERCENT and not each.doubtful]
            return [f"{curve.name} is reliably {-each.mean:.1f}% under {each.against}" for curve, each in surer[:1]]
        gaps = ((curve, ranking.rate_gap(first, curve) if lead.mean < 0 else each) for curve, each in others)
        return [f"its lead over {curve.name} could be chance" for curve, gap in gaps if gap and gap.doubtful][:1]

    def _asides(self) -> Iterator[str]:
        """What else was asked about: a plugin, the peers, the search for Γ; and what qualifies the first sentence."""
        named = {each.name for each in self._finalists}
        if self.ranking and self._in_bytes:
            yield from self._asides_on_bytes(self.ranking, named)
        else:
            if self.ranking and len(self.ranking.curves) > 1:
                yield f"In real bytes, {self.ranking.outcome(self.subject)}"
            added = (each for each in self.transforms if each.name in self.plan.plugin_transforms and not each.bound)
            plugin, reference = next(added, None), self._record(self.plan.reference or "")
            if plugin and reference and plugin.name not in named and (gap := self.gain_gap(plugin, reference)):
                length = f"At length {plugin.block_size}, " * (plugin.block_size != reference.block_size)
                yield f"{length}{plugin.name} gains {_decibels(gap.mean)} {reference.name}"
        if self.subgroups:
            best = self.subgroups[0]
            known = f", the {best.known_as}" if best.known_as else ""
            gap = self.gain_gap(best, self.subgroups[1]) if self.subgroups[1:] and self.files >= FEWEST_FILES else None
            unsure = f", though its lead over {gap.against} could be chance" if gap and gap.doubtful else ""
            yield f"The best group Γ is {best.name}{known}, with a coding gain of {best.coding_gain_db:.2f} dB{unsure}"

    def _asides_on_bytes(self, ranking: Ranking, named: set[str]) -> Iterator[str]:
        (first, difference), *_ = ranking.rivals
        paid = first.bd_rate[ranking.metric]
        if paid is not None and 100 * abs((100 + paid) / (100 + difference.mean) - 1) >= NOTABLE_PERCENT:
            yield f"With the stored basis counted, {first.name} needs {_bytes(paid, difference.against)}"
        plugins = [rival for rival in ranking.rivals if rival[0].name in self.plan.plugin_transforms]
        peers = [rival for rival in ranking.rivals if rival[0].peer]
        for title, rivals in (("{}", plugins), ("The best of the other codecs, {},", peers)):
            for curve, each in rivals[:1]:
                if curve.name not in named:
                    yield f"{title.format(curve.name)} needs {_bytes(each.mean, each.against)}"
        best, winner = self._in_gain, self._record(self._finalists[0].name)
        if best and winner and self._contenders[0].coding_gain_db - winner.coding_gain_db >= TIE_DB:
            lead = self._contenders[0].coding_gain_db - winner.coding_gain_db
            yield f"By coding gain alone {self._contenders[0].name} is best, {lead:.2f} dB above {winner.name}"


def _beside_the_klt(record: Compaction, bound: Compaction | None) -> str:
    if bound is None or record.block_size != bound.block_size or bound.notes:  # a loose bound says nothing
        return ""
    return f", {_decibels(record.coding_gain_db - bound.coding_gain_db)} the KLT"


def _decibels(gap: float) -> str:
    return "as much as" if abs(gap) < TIE_DB else f"{abs(gap):.2f} dB {'more' if gap > 0 else 'less'} than"


def _bytes(percent: float, against: str = "") -> str:
    if abs(percent) < TIE_PERCENT:
        return "as many bytes" + f" as {against}" * bool(against)
    return f"{abs(percent):.1f}% {'more' if percent > 0 else 'fewer'} bytes" + f" than {against}" * bool(against)


def _chance(lead: Lead, article: str = "") -> str:
    winner, rival = article + lead.winner, article + lead.rival
    if lead.tied:
        return f"expect no difference between {winner} and {rival}"
    if lead.difference.low is not None and not lead.difference.doubtful:
        how = "is reliable"
    else:  # "chance" would puzzle beside a win on every file
        how = "varies too much to be sure of" if lead.won == lead.difference.files > 1 else "could be chance"
    return f"the lead of {winner} over {rival} {how} (it won {lead.won} of {lead.difference.files})"
