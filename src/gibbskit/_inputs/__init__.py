"""Arrays, formulas and files in; checked float64 arrays and labels out."""
