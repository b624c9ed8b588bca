"""Cython declarations of csrc/, and the few Python entry points into it."""
