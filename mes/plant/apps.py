from django.apps import AppConfig
from django.utils.translation import gettext

from mes import translation


class PlantConfig(AppConfig):
    name = "mes.plant"

    def ready(self) -> None:
        translation.translator = gettext
