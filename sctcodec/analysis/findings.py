"""What a comparison finds. Over several files, each figure is the mean of the files' own."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

from sctcodec.analysis.inputs import Signal
from sctcodec.analysis.measurements import Compaction, Curve, Medium, Subgroup
from sctcodec.analysis.plan import Failure, Plan
from sctcodec.analysis.provenance import Checksum, Provenance
from sctcodec.base.released import restore_fields

RECORD_LISTS = ("transforms", "curves", "subgroups", "other_curves")


@dataclass(frozen=True)
class Source:
    """The inputs of one medium at one block size, and the conclusion drawn from them.

    Attributes
    ----------
    medium, title : str
        "image", "audio" or "model"; and the file's name, or a count such as "3 images".
    files, block_size, axes : int
        `axes` is 2 for images, and for a model when a transform needs 2-D blocks.
    verdict, caveat : str
        The conclusion on one line, and its sentence on how sure it is.
    metric, baseline, pipeline : str or None
        The metric that ranks the curves, the codec that they are measured against, and their pipeline.
    moduli : tuple of int or None
        The range that was searched for Γ.
    notes : tuple of str
        What was left out or changed, and why.
    residual : bool
        Whether the compaction is that of prediction residuals.
    reference : str or None
        The transform that differences in gain are taken from.
    pipeline_verdicts : mapping of str to str
        The verdict on real bytes in each pipeline that was run.
    disagreement : str or None
        A sentence, if those verdicts differ.
    """

    medium: Medium
    title: str
    files: int
    block_size: int
    verdict: str
    metric: str | None
    baseline: str | None
    moduli: tuple[int, int] | None
    notes: tuple[str, ...]
    # For the report: a piece of the first file, and how it was compared.
    _excerpt: Signal = field(repr=False, compare=False)
    _plan: Plan = field(repr=False, compare=False)
    _further_excerpts: tuple[Signal, ...] = field(default=(), repr=False, compare=False)  # for the blind test
    _: KW_ONLY
    axes: int = 1
    residual: bool = False
    reference: str | None = None
    pipeline: str | None = None
    pipeline_verdicts: Mapping[str, str] = field(default_factory=dict)
    disagreement: str | None = None
    caveat: str = ""
    _inputs: tuple[Checksum, ...] = field(default=(), repr=False)
    _sentences: tuple[str, ...] = field(default=(), repr=False)  # of the verdict; a name may hold a full stop

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, {"axes": state["_excerpt"].axes} | state)


@dataclass(frozen=True)
class Comparison:
    """The fields of `comparing.Comparison`, which describes them. `report/` imports only this plain class."""

    sources: tuple[Source, ...]
    transforms: tuple[Compaction, ...]
    curves: tuple[Curve, ...]
    subgroups: tuple[Subgroup, ...]
    failures: tuple[Failure, ...] = ()
    _: KW_ONLY
    other_curves: tuple[Curve, ...] = ()  # the same transforms in the other pipeline, if both were run
    provenance: Provenance = field(default_factory=Provenance)

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_fields(self, state)
        if "provenance" not in state:  # release 1.0 had one block size for each medium, and no record named it
            sizes = {source.medium: source.block_size for source in self.sources}
            for name in RECORD_LISTS:
                vars(self)[name] = tuple(replace(each, asked_size=sizes[each.medium]) for each in getattr(self, name))

    @property
    def verdict(self) -> str:
        """One line for each source."""
        return "\n".join(source.verdict for source in self.sources)

    def only(self, medium: Medium) -> Self:
        """Select one medium.

        Parameters
        ----------
        medium : {"image", "audio", "model"}

        Returns
        -------
        Comparison
        """
        return self._where(lambda own_medium, _: own_medium == medium)

    def parts(self) -> list[Self]:
        """Split by medium and block size.

        Returns
        -------
        list of Comparison
            One for each source.
        """
        places = [(source.medium, source.block_size) for source in self.sources]
        return [self._where(lambda *place: place == wanted) for wanted in places]  # noqa: B023 (called at once)

    def _where(self, wanted: Callable[[Medium, int], bool]) -> Self:
        lists = {
            name: tuple(record for record in getattr(self, name) if wanted(record.medium, record.asked_size))
            for name in RECORD_LISTS
        }
        sources = tuple(source for source in self.sources if wanted(source.medium, source.block_size))
        return replace(self, sources=sources, **lists)  # type: ignore[arg-type]


def sentences(source: Source) -> tuple[str, ...]:
    """The verdict, a sentence at a time. One that an earlier release pickled comes whole."""
    return source._sentences or (source.verdict,)


def by_medium(comparison: Comparison) -> list[Comparison]:
    """A comparison for each medium, with all its block sizes."""
    return [comparison.only(medium) for medium in dict.fromkeys(source.medium for source in comparison.sources)]
