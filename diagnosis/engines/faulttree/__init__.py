"""Counts the minimal cut sets of an Open-PSA fault tree, and gives its exact probability."""
