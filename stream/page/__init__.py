"""The dashboard: report.html, and the same view live."""
