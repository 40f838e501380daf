"""Derives stops from raw facts, keeps them current, and adds them up."""
