"""Plant files for tests, as the documents that TOML parses to."""


def crane_table(name="crane-1", sections=(1, 2, 4, 6, 8, 12, 24), **keys):
    opc = {"endpoint": "opc.tcp://127.0.0.1:9", "security": "none", "namespace": "urn:test", "prefix": f"{name}."}
    return {"name": name, "sections": list(sections), "opc": opc | keys.pop("opc", {})} | keys


def small_plant():
    """Seven sections of 16 cells and one crane, with no signals."""
    return {
        "plant": {"name": "Test tankhouse", "timezone": "Europe/Helsinki"},
        "sections": [{"numbers": [1, 2, 4, 6, 8, 12, 24], "cells": 16}],
        "cranes": [crane_table()],
    }
