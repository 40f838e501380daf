from tests.scheduling.conftest import floor, quick_solver

__all__ = ["floor", "quick_solver"]
