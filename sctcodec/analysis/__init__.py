"""Comparing transforms with each other and with other codecs.

`comparing` checks a `request`, makes a `plan` of it, and measures each of the `inputs` with `compaction/` and
`rate_distortion/`. `tally` averages those `measurements` into `findings` with a `verdict`, and `report/` presents them.
`learning` and `fitting` train a transform.
"""

from typing import TYPE_CHECKING

from sctcodec.base.lazy import lazy_names

if TYPE_CHECKING:
    from sctcodec.analysis.comparing import Comparison, compare
    from sctcodec.analysis.findings import Source
    from sctcodec.analysis.measurements import (
        Compaction,
        Curve,
        Difference,
        Figures,
        Kept,
        Point,
        Share,
        Subgroup,
        Zigzag,
    )
    from sctcodec.analysis.metrics import Metric
    from sctcodec.analysis.plan import Failure
    from sctcodec.analysis.provenance import Checksum, Provenance
    from sctcodec.analysis.rate_distortion.bjontegaard import bd_rate
    from sctcodec.analysis.rate_distortion.peers import Peer
    from sctcodec.analysis.report.charts import write_plot
    from sctcodec.analysis.report.export import to_json, write_csv
    from sctcodec.analysis.report.page import write_report
    from sctcodec.analysis.report.typeset import to_table
    from sctcodec.analysis.theory_plots import transform_figure

# Names load on first use, so that a table does not wait for matplotlib.
_HOMES = {
    "analysis.comparing": ("Comparison", "compare"),
    "analysis.findings": ("Source",),
    "analysis.measurements": (
        "Compaction",
        "Curve",
        "Difference",
        "Figures",
        "Kept",
        "Point",
        "Share",
        "Subgroup",
        "Zigzag",
    ),
    "analysis.metrics": ("Metric",),
    "analysis.plan": ("Failure",),
    "analysis.provenance": ("Checksum", "Provenance"),
    "analysis.rate_distortion.bjontegaard": ("bd_rate",),
    "analysis.rate_distortion.peers": ("Peer",),
    "analysis.report.charts": ("write_plot",),
    "analysis.report.export": ("to_json", "write_csv"),
    "analysis.report.page": ("write_report",),
    "analysis.report.typeset": ("to_table",),
    "analysis.theory_plots": ("transform_figure",),
}

__all__ = [
    "Checksum",
    "Compaction",
    "Comparison",
    "Curve",
    "Difference",
    "Failure",
    "Figures",
    "Kept",
    "Metric",
    "Peer",
    "Point",
    "Provenance",
    "Share",
    "Source",
    "Subgroup",
    "Zigzag",
    "bd_rate",
    "compare",
    "to_json",
    "to_table",
    "transform_figure",
    "write_csv",
    "write_plot",
    "write_report",
]


__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
