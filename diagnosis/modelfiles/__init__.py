"""The model file that the engines work from: its keys, checks and defaults. Imports no Django."""
