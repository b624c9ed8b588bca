"""The same posteriors in other samplers. Each module has `runner(case)`."""
