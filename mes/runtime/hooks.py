"""How the runtime calls on apps that it may not import."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from django.apps import apps
from django.utils.module_loading import module_has_submodule


def app_hooks(name: str) -> list[Callable[[], Any]]:
    """Return the function of this name in each app's `operations` module: `findings`, `metrics` or `after_restore`."""
    having = [app for app in apps.get_app_configs() if module_has_submodule(app.module, "operations")]
    modules = [import_module(f"{app.name}.operations") for app in having]
    return [getattr(module, name) for module in modules if hasattr(module, name)]
