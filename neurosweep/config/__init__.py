"""From the text of a config to a validated experiment."""

from neurosweep.config.reader import Config, read_config
from neurosweep.config.slurm import SlurmSettings

__all__ = ["Config", "SlurmSettings", "read_config"]
