"""The fleet as one HTML page that needs no network."""

from twin.report.page import write_report

__all__ = ["write_report"]
