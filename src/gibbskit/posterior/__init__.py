"""The result of sampling: draws, summary, criteria, plots, export and the file format."""
