"""Results: the Dataset, the folder of files, the figures and the report."""

from hubframe.results.comparison import compare, comparison_text, write_comparison
from hubframe.results.dataset import FORMAT
from hubframe.results.report.charts import figure_label
from hubframe.results.report.page import write_page
from hubframe.results.result import RESULT_FILES, AcSummary, Result, read_result

__all__ = [
    "FORMAT",
    "RESULT_FILES",
    "AcSummary",
    "Result",
    "compare",
    "comparison_text",
    "figure_label",
    "read_result",
    "write_comparison",
    "write_page",
]
