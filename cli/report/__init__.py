"""One self-contained HTML page about a day or a study."""

from .page import write_report as write_report
