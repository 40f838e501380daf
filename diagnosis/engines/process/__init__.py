"""Which fault explains these process alarms? Fault trees synthesised from unit models."""
