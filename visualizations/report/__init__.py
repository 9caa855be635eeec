"""One interactive page for a run or a comparison, and short summaries for notebooks."""

from visualizations.report.page import comparison_page, run_page

__all__ = ["comparison_page", "run_page"]
