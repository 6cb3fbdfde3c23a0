"""A digital twin for centrifugal compressors.

The names in `__all__` are the public interface, and keep working in later releases. Each is
imported when it is first used, so `import twin` loads neither CoolProp nor MLflow.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from models.characteristic import SpeedLine
    from models.compression import evaluate_compression
    from models.errors import (
        InputError,
        NoSolutionError,
        ServiceError,
        TooLittleDataError,
        TwinError,
    )
    from models.estimate import Estimate
    from twin.checking import check
    from twin.comparison import compare_versions
    from twin.config.loading import load_config
    from twin.config.plant import Config
    from twin.curves import find_closure, speed_curve
    from twin.curves.plant import load_machine
    from twin.drafting import draft_configuration
    from twin.figures.maps import plot_map
    from twin.findings import Findings
    from twin.notebook import fit
    from twin.report import write_report
    from twin.runs import (
        acknowledge,
        adapt,
        backfill,
        catch_up,
        evaluate,
        notify,
        pin,
        prune,
        rollback,
        unpin,
    )
    from twin.status import fleet_status
    from twin.studies import (
        Duty,
        change_speed,
        configured_train,
        convert_shop_test,
        remove_sections,
        remove_wheels,
        train_curve,
    )
    from twin.trends import fleet_trends
    from twin.version import TwinVersion

__all__ = [
    "Config",
    "Duty",
    "Estimate",
    "Findings",
    "InputError",
    "NoSolutionError",
    "ServiceError",
    "SpeedLine",
    "TooLittleDataError",
    "TwinError",
    "TwinVersion",
    "acknowledge",
    "adapt",
    "backfill",
    "catch_up",
    "change_speed",
    "check",
    "compare_versions",
    "configured_train",
    "convert_shop_test",
    "draft_configuration",
    "evaluate",
    "evaluate_compression",
    "find_closure",
    "fit",
    "fleet_status",
    "fleet_trends",
    "load_config",
    "load_machine",
    "notify",
    "pin",
    "plot_map",
    "prune",
    "remove_sections",
    "remove_wheels",
    "rollback",
    "speed_curve",
    "train_curve",
    "unpin",
    "write_report",
]

_MODULES = {
    "models.compression": "evaluate_compression",
    "models.errors": "InputError NoSolutionError ServiceError TooLittleDataError TwinError",
    "models.estimate": "Estimate",
    "models.characteristic": "SpeedLine",
    "twin.checking": "check",
    "twin.comparison": "compare_versions",
    "twin.config.loading": "load_config",
    "twin.config.plant": "Config",
    "twin.curves": "find_closure speed_curve",
    "twin.curves.plant": "load_machine",
    "twin.drafting": "draft_configuration",
    "twin.figures.maps": "plot_map",
    "twin.findings": "Findings",
    "twin.notebook": "fit",
    "twin.report": "write_report",
    "twin.runs": "acknowledge adapt backfill catch_up evaluate notify pin prune rollback unpin",
    "twin.status": "fleet_status",
    "twin.studies": "Duty change_speed configured_train convert_shop_test remove_sections "
    "remove_wheels train_curve",
    "twin.trends": "fleet_trends",
    "twin.version": "TwinVersion",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names.split():
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'twin' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return list(__all__)
