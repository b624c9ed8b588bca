"""Thin classes: validate, choose a sampler, name the draws, predict, give the likelihood."""
