"""What a person looks at: the review page and its server, exports, and one image's stages."""

from pipelines.report.build import Report, build_report
from pipelines.report.server import ReportServer
from pipelines.report.session import ReviewSession
from pipelines.report.stage_figure import draw_stages
from pipelines.report.wording import describe_transform, plural

__all__ = [
    "Report",
    "ReportServer",
    "ReviewSession",
    "build_report",
    "comparison",
    "describe_transform",
    "draw_stages",
    "export",
    "inspection",
    "plural",
]  # fmt: skip
