"""`mateq batch`."""

from mateq._cli._batch._command import SUMMARY, configure

__all__ = ["SUMMARY", "configure"]
