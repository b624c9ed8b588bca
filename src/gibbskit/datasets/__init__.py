"""Small classic data sets. CREDITS.md, beside this file, gives their sources and licences."""

from gibbskit.datasets._load import load

__all__ = ["load"]
