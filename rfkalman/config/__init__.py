"""Settings: flags first, then ``RFKALMAN_*`` variables, then a YAML file, then the defaults."""

from .loader import SECRET_VARIABLES, ConfigLike, load_config, variables
from .settings import AlertsConfig, Config, ElasticConfig, OutboxConfig, ScoringConfig

__all__ = [
    "SECRET_VARIABLES",
    "AlertsConfig",
    "Config",
    "ConfigLike",
    "ElasticConfig",
    "OutboxConfig",
    "ScoringConfig",
    "load_config",
    "variables",
]
