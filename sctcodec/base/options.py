"""The encoder's options, checked once and shared by images and audio."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sctcodec.base.errors import UsageError
from sctcodec.base.numbers import check_number

DEFAULT_QUALITY = 70
DEFAULT_EFFORT = 5
TUNES = ("perceptual", "psnr", "snr")
PIPELINES = ("full", "plain", "algebra")


@dataclass(frozen=True)
class Options:
    quality: float = DEFAULT_QUALITY
    tune: str = "perceptual"
    effort: int = DEFAULT_EFFORT
    transform: Any = None  # whatever `get_transform` takes
    block_size: int | None = None
    lossless: bool = False
    filter: Any = None
    target_size: int | None = None
    target_psnr: float | None = None
    bitrate: float | None = None
    threads: int | None = None
    pipeline: str = "full"
    steps: Any = None  # whatever `image.steps.step_tables` takes; arrays are kept as tuples
    alpha_quality: float | None = None
    quantiser: Any = None  # whatever `quantisers.get_quantiser` takes

    def __post_init__(self) -> None:
        check_number("quality", self.quality, 0, 100)
        check_number("effort", self.effort, 1, 9, whole=True)
        if self.alpha_quality is not None:
            check_number("alpha_quality", self.alpha_quality, 0, 100)
            if self.lossless:
                raise UsageError("lossless and alpha_quality cannot be used together")
        if self.tune not in TUNES:
            raise UsageError(f"tune must be one of {', '.join(TUNES)}, not {self.tune!r}")
        for name in ("block_size", "target_size", "threads", "target_psnr", "bitrate"):
            if (value := getattr(self, name)) is not None:
                check_number(name, value, 1, whole=name not in ("target_psnr", "bitrate"))
        goals = [name for name in ("lossless", "target_size", "target_psnr", "bitrate") if getattr(self, name)]
        if len(goals) > 1:
            raise UsageError(f"{goals[0]} and {goals[1]} cannot be used together")
        if self.lossless and (self.transform is not None or self.block_size is not None):
            raise UsageError("lossless coding uses no transform or block size; drop one or the other")
        if self.lossless and self.steps is not None:
            raise UsageError("lossless coding has no quantiser, so it takes no steps; drop one or the other")
        object.__setattr__(self, "steps", _frozen(self.steps))
        self._check_pipeline()

    def _check_pipeline(self) -> None:
        if not isinstance(self.pipeline, str) or self.pipeline not in PIPELINES:
            raise UsageError(f"pipeline must be one of {', '.join(PIPELINES)}, not {self.pipeline!r}")
        if self.plain and self.lossless:
            raise UsageError(f"the {self.pipeline} pipeline is never lossless; drop one or the other")
        if self.plain and self.effort != DEFAULT_EFFORT:
            raise UsageError(f"the {self.pipeline} pipeline searches for nothing, so it takes no effort")
        if self.quantiser is not None and not self.plain:
            raise UsageError("a quantiser needs the pipeline plain or algebra; the full one has a trellis of its own")

    @property
    def plain(self) -> bool:
        """Whether it is the paper's pipeline, with or without its filter."""
        return self.pipeline != "full"

    @property
    def may_be_lossless(self) -> bool:
        """Nothing says how to code lossily, so an exact file will do if it is the smaller."""
        return self.transform is None and self.block_size is None and self.steps is None and not self.plain

    @property
    def perceptual(self) -> bool:
        """`psnr` and `snr` both mean plain squared error, in either medium."""
        return self.tune == "perceptual"


def _frozen(table: Any, depth: int = 4) -> Any:
    """Nested tuples in place of arrays and lists, so that options can be compared."""
    if hasattr(table, "__array__"):
        table = table.__array__().tolist()
    if isinstance(table, Mapping) and depth:
        return {name: _frozen(part, depth - 1) for name, part in table.items()}
    return tuple(_frozen(row, depth - 1) for row in table) if isinstance(table, list | tuple) and depth else table
