"""report.html."""

from typing import Any

from ..monitor.monitor import Monitor
from . import view
from .alerts import alerts_part
from .books import positions_part
from .document import report_document
from .estimates import EstimateTables
from .stress import stress_part


def render_report(monitor: Monitor, summary: dict[str, Any]) -> bytes:
    """The same bytes for the same tape."""
    tables = EstimateTables(monitor.estimates, monitor.other_estimates.values())
    simulated = any("planted" in row for row in summary.get("thresholds", []))
    parts = {
        "setup": view.setup_part(monitor) | {"simulated": simulated},
        "summary": view.summary_part(monitor, summary),
        "alerts": alerts_part(monitor),
        "positions": positions_part(monitor),
        "stress": stress_part(monitor),
        "bars": view.bars_part(monitor),
        "catalogue": view.catalogue_part(tables),
        "axes": view.axes_part(monitor),
        **{f"table/{family}": tables.table(family) for family in tables.families()},
    }
    encoded = [(name, view.to_json(part)) for name, part in parts.items()]
    encoded += [(kind, events.read()) for kind, events in monitor.journal.events.items()]
    for position, symbol in enumerate(tables.symbols()):
        encoded.append((f"asset/{position}", view.to_json(view.asset_part(monitor, tables, symbol))))
    return report_document(encoded)
