"""Findings for people and programs: tables, JSON, CSV, plots and pages."""

from sctcodec.base.lazy import lazy_names

# Release 1.0 defined it here.
__getattr__ = lazy_names(__name__, {"analysis.report.page": ("write_report",)})
